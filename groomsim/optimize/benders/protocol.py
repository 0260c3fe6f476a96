"""All that passes between the core and a client under the overlay model."""

import math
from dataclasses import dataclass
from typing import Protocol

from groomsim.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Reply:
    """A client's answer to its pipe sizes, and the cut (25) that it makes.

    With any sizes w, the client's utility is at most `net_value + shadow_costs @ w`. If these
    sizes cannot carry its demand, that sum is instead at least zero for all sizes that can.
    """

    value: float
    """The utility that it reaches with these sizes, or minus infinity if they are too small."""
    net_value: float
    shadow_costs: Floats
    """By pipe. That of an empty pipe may be infinite, and the cut then holds while it is empty."""

    @property
    def feasible(self) -> bool:
        return self.value > -math.inf


class Lessee(Protocol):
    """A client as the core sees it."""

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The gateways between which it could use a pipe."""

    def reply(self, sizes: Floats) -> Reply: ...
