"""Rates that are constant by stretches, and in the end repeat for ever."""

import math
from typing import NamedTuple

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.demand import Profile


class Timeline(NamedTuple):
    """The stretches from time zero. Those from `lead` on are a cycle."""

    lengths: Floats
    """A last one that is infinite stands for rates that no longer change."""
    rates: Floats
    """A row for each stretch."""
    lead: int

    @classmethod
    def of(cls, profile: Profile, now: float = 0.0) -> "Timeline":
        """Return the profile's values from `now` on."""
        changes = (time for surge in profile.surges for time in (surge.start, surge.stop))
        settled = max([now, *filter(math.isfinite, changes)])
        lead = list(profile.segments(now, settled)) if settled > now else []
        if (profile.values == profile.values[0]).all():
            cycle = [(settled, math.inf, profile.at(settled))]
        else:
            cycle = list(profile.segments(settled, settled + profile.period))
        starts, stops, rows = zip(*lead, *cycle, strict=True)
        return cls(np.subtract(stops, starts), np.array(rows, float), len(lead))

    @property
    def start(self) -> float:
        """When the cycle first starts."""
        return float(self.lengths[: self.lead].sum())

    @property
    def period(self) -> float:
        """The cycle's length, or 0 if the rates end up constant."""
        return float(np.nan_to_num(self.lengths[self.lead :].sum(), posinf=0))

    @property
    def mean(self) -> Floats:
        """The rates over the cycle."""
        lengths, rates = self.lengths[self.lead :], self.rates[self.lead :]
        return np.asarray(lengths @ rates / self.period if self.period else rates[0])
