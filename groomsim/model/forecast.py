"""What policies are told to expect."""

import math
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import Floats, read_only
from groomsim.model.demand import Profile

DEFAULT_INSTANTS = 6


@dataclass(frozen=True, eq=False)
class History:
    """Demand between `start` and `stop` in simulated time, which is negative before the run."""

    profile: Profile
    start: float
    stop: float
    day: float

    def folded(self, instants: int, quantile: float | None) -> Profile:
        """Return one day of equal slots, each the mean or a quantile of that slot on all days."""
        width = self.day / instants
        rows = [self._slot(slot * width, width, quantile) for slot in range(instants)]
        return Profile.stepped(np.array(rows), width)

    def _slot(self, phase: float, width: float, quantile: float | None) -> Floats:
        days = range(math.floor(self.start / self.day), math.ceil(self.stop / self.day))
        seen = [
            segment
            for begin in (day * self.day + phase for day in days)
            for segment in self.profile.segments(
                max(begin, self.start), min(begin + width, self.stop)
            )
        ]
        rows = np.array([row for _, _, row in seen])
        lengths = np.array([stop - start for start, stop, _ in seen])
        if quantile is None:
            return np.asarray(np.average(rows, axis=0, weights=lengths))
        lengths[lengths < 1e-9 * width] = 0  # slivers that rounding cut from a neighbouring slot
        return np.quantile(rows, quantile, axis=0, weights=lengths, method="inverted_cdf")


class Forecast:
    """A cycle of slots, with the mean units that each flow is expected to offer in each.

    Args:
        source: The scenario's demand. `Scenario.forecast` and `Brief.forecast` are ready made.

    Examples:
        >>> import groomsim
        >>> forecast = groomsim.load("starter").forecast
        >>> forecast.instants.shape, forecast.next_change(0.0)
        ((3, 4), 8.0)
    """

    def __init__(self, source: Profile | History) -> None:
        self._history = source if isinstance(source, History) else None
        self._slots = (
            source if isinstance(source, Profile) else source.folded(DEFAULT_INSTANTS, None)
        )

    @property
    def instants(self) -> Floats:
        """One row for each slot, one column for each flow."""
        return read_only(self._slots.values)

    @property
    def matrices(self) -> Floats:
        """All that the slots summarise: a row for each step of the history, or else each slot."""
        return read_only((self._history.profile if self._history else self._slots).values)

    @property
    def from_history(self) -> bool:
        """Whether the slots summarise a series, and so can be cut another way by `in_slots`."""
        return self._history is not None

    def at(self, time: float) -> Floats:
        """Return the expected demand of each flow at `time`."""
        return self._slots.at(time)

    def mean(self, start: float, stop: float) -> Floats:
        """Return the mean expected demand of each flow from `start` until a later `stop`."""
        return self._slots.mean(start, stop)

    def next_change(self, time: float) -> float:
        """Return when the slot that holds `time` ends, or infinity if there is only one."""
        if len(self._slots.values) == 1:
            return math.inf
        return next(self._slots.segments(time, math.inf))[1]

    def in_slots(self, instants: int, quantile: float | None = None) -> "Forecast":
        """Return the history as `instants` slots a day, each its mean or the given quantile.

        A forecast that was given slot by slot stays as it is.
        """
        if self._history is None:
            return self
        forecast = Forecast(self._history.folded(instants, quantile))
        forecast._history = self._history
        return forecast
