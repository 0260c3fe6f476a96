"""The nodes and links of a file, with one link for each pair of nodes."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume, doubt
from groomsim.model.errors import InputError, some_of, suggestion

Pair = tuple[str, str]
Position = tuple[float, float]
Edge = tuple[str, str, float | None]
"""Two ends, and a length in km if it is known."""

_EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True, eq=False)
class Topology:
    nodes: dict[str, Position | None]
    links: dict[Pair, float | None]
    """The length in km, if it is known, of each linked pair."""
    geographic: bool = False
    """Whether positions are (longitude, latitude)."""
    fibres: dict[Pair, int] = field(default_factory=dict)
    """How many fibres each link has in one direction. A link listed once each way has one."""
    loops: tuple[str, ...] = ()
    """The nodes whose links to themselves were left out."""

    @classmethod
    def of(
        cls,
        nodes: dict[str, Position | None],
        edges: Sequence[Edge],
        geographic: bool,
        directed: bool = False,
    ) -> "Topology":
        """A missing length comes from true coordinates, if any."""
        check_limit(len(nodes), "nodes")
        check_limit(len(edges), "links")
        lengths: dict[Pair, list[float]] = {}
        for a, b, km in edges:
            for end in (a, b):
                if end not in nodes:
                    raise unknown_end(end, nodes)
            if a != b:
                known = lengths.setdefault((b, a) if (b, a) in lengths else (a, b), [])
                known += [] if km is None else [km]
        if uneven := [p for p, kms in lengths.items() if kms and max(kms) > 1.001 * min(kms)]:
            assume(f"a pair with several lengths takes the shortest: {_listed(uneven)}")
        links = {pair: min(kms, default=None) for pair, kms in lengths.items()}
        geographic = geographic and _within_the_globe(nodes.values())
        if geographic:
            _measure(links, nodes)
        elif any(nodes.values()) and None in links.values():
            assume("the coordinates are not known to be degrees, so they give no lengths")
        loops = tuple(a for a, b, _ in edges if a == b)
        return cls(nodes, links, geographic, _count_fibres(links, edges, directed), loops)

    def parts(self) -> list[list[str]]:
        return connected_parts(self.nodes, self.links)

    def report(self) -> None:
        """Say what a user of this topology should know. A user of its file's traffic need not."""
        if self.loops:
            doubt(f"links from a node to itself are left out: {some_of(self.loops)}")
        if parallel := [pair for pair, count in self.fibres.items() if count > 1]:
            doubt(
                "parallel links count as one link, with the wavelengths of one fibre: "
                + _listed(parallel)
            )
        unknown = [pair for pair, km in self.links.items() if km is None]
        if len(unknown) == len(self.links):
            assume("no link has a length, and none is made up")
        elif unknown:
            doubt(f"some links have no length, and none is made up: {_listed(unknown)}")
        if len(parts := self.parts()) > 1:
            apart = some_of(node for part in parts[1:] for node in part)
            doubt(f"the network is in {len(parts)} parts. Cut off from the largest: {apart}")


def connected_parts(nodes: Iterable[str], links: Iterable[Pair]) -> list[list[str]]:
    """The largest first."""
    neighbours: dict[str, list[str]] = {node: [] for node in nodes}
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    parts, seen = [], set()
    for start in neighbours:
        if start not in seen:
            seen.add(start)
            parts.append(part := [start])
            for node in part:
                part += (fresh := [other for other in neighbours[node] if other not in seen])
                seen.update(fresh)
    return sorted(parts, key=len, reverse=True)


def unknown_end(end: str, nodes: Collection[str]) -> InputError:
    return InputError(
        f'a link or a demand ends at "{end:.60}", which is not among the nodes. '
        + suggestion(end[:60], nodes)
    )


def look_like_degrees(positions: Iterable[Position | None]) -> bool:
    """For formats that do not say. Drawings have whole numbers, or ones too large for degrees."""
    known = [position for position in positions if position]
    return _within_the_globe(known) and any(x % 1 or y % 1 for x, y in known)


def _within_the_globe(positions: Iterable[Position | None]) -> bool:
    known = {position for position in positions if position}
    return len(known) > 1 and all(-180 <= x <= 360 and abs(y) <= 90 for x, y in known)


def _measure(links: dict[Pair, float | None], nodes: dict[str, Position | None]) -> None:
    measured = {
        (a, b): _great_circle_km(start, end)
        for (a, b), km in links.items()
        if km is None and (start := nodes[a]) and (end := nodes[b])
    }
    if measured:
        assume(f"{len(measured)} of the lengths are great circles between the nodes' coordinates")
    links |= measured


def _count_fibres(
    links: Collection[Pair], edges: Sequence[Edge], directed: bool
) -> dict[Pair, int]:
    listed = Counter((a, b) for a, b, _ in edges)
    one_way = [(a, b) for a, b in links if not listed[b, a]]
    # Some files list both directions of each link, though their format has no directions.
    if not directed and 2 * len(one_way) >= len(links):
        return {(a, b): listed[a, b] + listed[b, a] for a, b in links}
    if len(one_way) < len(links):
        assume("a link that is listed once for each direction is one link")
        if one_way:
            doubt(f"links listed in one direction only are given both: {_listed(one_way)}")
    elif links:
        assume("each link is listed in one direction, and is given both")
    return {(a, b): max(listed[a, b], listed[b, a]) for a, b in links}


def _listed(pairs: Iterable[Pair]) -> str:
    return some_of(f"{a}-{b}" for a, b in pairs)


def _great_circle_km(a: Position, b: Position) -> float:
    (lon_a, lat_a), (lon_b, lat_b) = map(math.radians, a), map(math.radians, b)
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, haversine)))
