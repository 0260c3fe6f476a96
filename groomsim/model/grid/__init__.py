"""The grid: what lightpaths occupy on the fibres, which is wavelengths or blocks of slots."""

from groomsim.model.grid.assignment import assign_wavelengths
from groomsim.model.grid.occupancy import Grid, set_bits

__all__ = ["Grid", "assign_wavelengths", "set_bits"]
