"""Gymnasium environments that are the simulator itself, and agents as policies.

Importing this registers `groomsim/Reconfigure-v0` and `groomsim/Route-v0`.
"""

try:
    import gymnasium
except ImportError as error:
    raise ImportError("groomsim.gym needs Gymnasium: pip install gymnasium") from error

from groomsim.gym.agents import as_assignment, as_trigger

__all__ = ["as_assignment", "as_trigger"]

gymnasium.register("groomsim/Reconfigure-v0", "groomsim.gym.reconfigure:ReconfigureEnv")
gymnasium.register("groomsim/Route-v0", "groomsim.gym.route:RouteEnv")
