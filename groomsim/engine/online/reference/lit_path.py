"""One lightpath of the plain online engine."""

from dataclasses import dataclass

from groomsim.engine.tables import NOWHERE
from groomsim.model.configuration import Lightpath


@dataclass(eq=False)
class LitPath:
    """A lightpath that holds its wavelengths and equipment."""

    lightpath: Lightpath
    counted: Lightpath
    """What it held before a request, which may still fail, made it grow."""
    path: int
    """The number of its path."""
    ends: tuple[int, int]
    free: int
    """The units that it lacks of the network's capacity."""
    least_units: int = 0
    """It does not shrink below what these need."""
    permanent: bool = False
    ready: float | None = None
    """When its `setup_time` ends. None while the request that needs it may still fail."""
    carries: float = 0.0
    """When it starts to carry, or carries again, which the times of `[control]` put later."""
    cost: float = 0.0
    timer: object = None
    """The event that will tear it down, unless it is used again."""
    number: int = NOWHERE
    """Rises in the order in which lightpaths are set up."""
    backup: Lightpath | None = None
    risks: int = 0
    is_dark: bool = False
