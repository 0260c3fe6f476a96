"""When links, nodes and their groups fail, and when they are repaired."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groomsim.model.demand import Profile
from groomsim.model.failures import RiskGroup
from groomsim.traffic.holding import RepairLaw


class Outage(NamedTuple):
    group: RiskGroup
    start: float
    """Zero if the group is down from the start."""
    stop: float


@dataclass(frozen=True, eq=False)
class Failures:
    """All that `[failures]` says.

    Attributes:
        random: The groups that fail at random, each independently of the others.
        demand: What the flows offer, by which their unavailability is weighted.
    """

    random: tuple[RiskGroup, ...]
    scheduled: tuple[Outage, ...]
    repair_law: RepairLaw
    demand: Profile

    @property
    def groups(self) -> tuple[RiskGroup, ...]:
        """All that can fail."""
        return tuple(dict.fromkeys([*self.random, *(outage.group for outage in self.scheduled)]))

    def outages(self, group: RiskGroup, rng: np.random.Generator) -> Iterator[Outage]:
        """Yield the random outages of one group, from its steady state, without end."""
        law, now = self.repair_law, 0.0
        if rng.random() < group.chance_down:  # caught at a uniform point of its repair
            now = group.repair * float(law.draw_present(1, rng)[0]) * (1 - rng.random())
            yield Outage(group, 0.0, now)
        while True:
            start = now + group.mttf * rng.standard_exponential()
            now = start + group.repair * float(law.draw(1, rng)[0])
            yield Outage(group, start, now)

    def expected(self, length: float) -> float:
        """Return the mean number of random failures in so long a time."""
        return math.fsum(length / (group.mttf + group.repair) for group in self.random)
