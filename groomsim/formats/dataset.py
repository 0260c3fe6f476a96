"""What a reader returns, whatever the format."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume
from groomsim.formats.topology import Pair, Topology
from groomsim.model.arrays import Floats

Clock = Literal["dates", "seconds", "rows"]
"""What times count: seconds since 1970, seconds from some start, or steps of unknown length."""
Naming = Literal["names", "positions", "unnamed"]
"""Nodes have names, or their places in the topology's file, or places in an order left unsaid."""


@dataclass(frozen=True, eq=False)
class Series:
    """One or more traffic matrices, without their diagonals."""

    nodes: tuple[str, ...]
    pairs: tuple[Pair, ...]
    values: Floats
    """By matrix and pair. NaN where a value is missing."""
    times: Floats
    """When each matrix starts, in rising order."""
    clock: Clock = "rows"
    unit: float | None = None
    """The bits a second that 1 stands for, if the file declares it."""
    naming: Naming = "names"
    end: float | None = None
    """When the last matrix ends, if the file gives ranges of time that follow one another."""
    mirrored: bool = False
    """Whether the file's "A<->B" has been made a demand in each direction."""
    measured: Floats | None = None
    """After mending: the part of each matrix's time and values that the file itself gave."""
    is_in_utc: bool = False
    """Whether its dates had a zone, and were moved from it."""

    @classmethod
    def of_columns(
        cls, pairs: Sequence[Pair], values: Floats, unit: float | None, nodes: Iterable[str] = ()
    ) -> "Series":
        """From a column for each pair. Repeated pairs add up, and the diagonal is left out."""
        names = tuple(dict.fromkeys([*nodes, *(end for pair in pairs for end in pair)]))
        first: dict[Pair, int] = {}
        repeats = [
            column
            for column, pair in enumerate(pairs)
            if pair[0] != pair[1] and first.setdefault(pair, column) != column
        ]
        check_limit(len(names), "nodes")
        check_limit(len(first), "flows")
        if len(first) + len(repeats) < len(pairs):
            assume("traffic from a node to itself is left out")
        if repeats:
            assume(f"demands that repeat a pair add up ({len(repeats)} of them)")
        kept = values if len(first) == len(pairs) else values.take(list(first.values()), axis=1)
        places = {pair: place for place, pair in enumerate(first)}
        for column in repeats:
            kept[:, places[pairs[column]]] += values[:, column]
        return cls(names, tuple(first), kept, np.arange(len(values), dtype=float), unit=unit)

    @classmethod
    def of_demands(
        cls,
        demands: Sequence[tuple[str, str, float]],
        unit: float | None,
        nodes: Iterable[str] = (),
    ) -> "Series":
        """One matrix, from (source, target, demand)."""
        values = np.array([[value for _, _, value in demands]], dtype=float)
        return cls.of_columns([(a, b) for a, b, _ in demands], values, unit, nodes)

    @classmethod
    def of_matrices(
        cls, matrices: Floats, unit: float | None, nodes: Sequence[str] | None = None
    ) -> "Series":
        """From an array by time, source and target."""
        count, size, _ = matrices.shape
        check_limit(size * (size - 1), "flows")
        names = nodes or [str(place) for place in range(size)]
        pairs = [(a, b) for a in names for b in names]
        series = cls.of_columns(pairs, matrices.reshape(count, -1), unit)
        return series if nodes else replace(series, naming="unnamed")

    def dated(self, time: float | None) -> "Series":
        """A series of one matrix, given its time in seconds since 1970 if that is known."""
        return self if time is None else replace(self, times=np.array([time]), clock="dates")

    @property
    def totals(self) -> Floats:
        return np.asarray(self.values.sum(axis=1, where=~np.isnan(self.values)))

    @property
    def usual_step(self) -> float:
        """The median time from one matrix to the next. It needs two or more."""
        return float(np.quantile(np.diff(self.times), 0.5, method="lower"))

    @property
    def one_way(self) -> bool:
        """Whether there are several pairs, and none has demand in both directions."""
        used = {self.pairs[column] for column in np.flatnonzero((self.values > 0).any(axis=0))}
        return len(used) > 2 and not any((b, a) in used for a, b in used)


@dataclass(frozen=True, eq=False)
class Dataset:
    format: str
    topology: Topology | None = None
    series: Series | None = None
