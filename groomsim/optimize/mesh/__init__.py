"""Routes, channels and time slots for a wireless mesh (Huang, chapter 4)."""

from groomsim.optimize.mesh.design import design_mesh
from groomsim.optimize.mesh.problem import MeshProblem, MeshSettings

__all__ = [
    "MeshProblem",
    "MeshSettings",
    "design_mesh",
]
