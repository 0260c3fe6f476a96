"""What a reader returns, whatever the format."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from groomsim.model.arrays import Floats
from groomsim.model.errors import InputError, some_of, warn

Pair = tuple[str, str]
Position = tuple[float, float]

_EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True, eq=False)
class Topology:
    nodes: dict[str, Position | None]
    links: dict[Pair, float | None]
    """The length in km, if it is known, of each linked pair."""
    geographic: bool = False
    """Whether positions are (longitude, latitude)."""

    @classmethod
    def of(
        cls,
        name: str,
        nodes: dict[str, Position | None],
        edges: Iterable[tuple[str, str, float | None]],
        geographic: bool,
    ) -> "Topology":
        """Keep one link for each pair. A missing length comes from true coordinates, if any."""
        links: dict[Pair, float | None] = {}
        left_out = []
        for a, b, km in edges:
            for end in {a, b} - nodes.keys():
                raise InputError(f'a link ends at "{end}", which is not among the nodes')
            if a == b or (a, b) in links or (b, a) in links:
                left_out.append(f"{a}-{b}")
            elif km is None and geographic and (start := nodes[a]) and (end_ := nodes[b]):
                links[a, b] = _great_circle_km(start, end_)
            else:
                links[a, b] = km
        if left_out:
            warn(f"{name}: loops and repeated links are left out: {some_of(left_out)}")
        return cls(nodes, links, geographic)


@dataclass(frozen=True, eq=False)
class Series:
    """One or more traffic matrices."""

    pairs: tuple[Pair, ...]
    values: Floats
    """By matrix and pair."""
    seconds: Floats | None = None
    """When each matrix starts, counted from the first."""
    unit: float | None = None
    """The bits a second that 1 stands for, if the file declares it."""

    @classmethod
    def of_demands(cls, demands: Iterable[tuple[str, str, float]], unit: float | None) -> "Series":
        """One matrix. Repeated pairs add up, and the diagonal is left out."""
        totals: dict[Pair, float] = {}
        for source, target, value in demands:
            if source != target:
                totals[source, target] = totals.get((source, target), 0.0) + value
        return cls(tuple(totals), np.array([list(totals.values())]), unit=unit)


@dataclass(frozen=True, eq=False)
class Dataset:
    topology: Topology | None = None
    series: Series | None = None


def _great_circle_km(a: Position, b: Position) -> float:
    (lon_a, lat_a), (lon_b, lat_b) = map(math.radians, a), map(math.radians, b)
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, haversine)))
