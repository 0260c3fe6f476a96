"""A working path that leaves room for a backup, where the shortest one does not.

If no backup can avoid some set of a path's risks, every working path that has a backup must avoid
one of that set. Trying each in turn is therefore a complete search, for links, nodes and groups
alike.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from groomsim.model.failures import Down, RiskGroup
from groomsim.model.grid import set_bits
from groomsim.model.network import Network
from groomsim.optimize.candidates import Candidates, Order, Path
from groomsim.optimize.recovery.paths import NodePath
from groomsim.optimize.recovery.risks import RiskMap

MOST_TRIED = 200
"""Working paths. With risk groups the problem is NP-hard, so the search must end somewhere."""


def protectable_paths(
    risks: RiskMap,
    shortest: Callable[[int], NodePath | None],
    has_backup: Callable[[int], bool],
) -> Iterator[NodePath]:
    """Yield working paths that have a backup, those of fewest hops first.

    Args:
        risks: Those of the network.
        shortest: Gives the best working path that avoids some risks.
        has_backup: Says whether a backup can avoid some risks.
    """
    first = shortest(0)
    queue, seen = [(len(first), first, 0)] if first else [], {0}
    while queue:
        _, path, avoided = heapq.heappop(queue)
        if has_backup(conflict := risks.of(path)):
            yield path
            continue
        for bit in set_bits(conflict):  # the fewer are left, the fewer branches there are
            if not has_backup(fewer := conflict & ~(1 << bit)):
                conflict = fewer
        for more in (avoided | 1 << bit for bit in set_bits(conflict)):
            if more not in seen and len(seen) < MOST_TRIED:
                seen.add(more)
                if other := shortest(more):
                    heapq.heappush(queue, (len(other), other, more))


class CandidateBackups:
    """The first few paths that share no risk with a path, whatever room they have."""

    def __init__(
        self, network: Network, groups: Sequence[RiskGroup], count: int, order: Order
    ) -> None:
        self._order = order
        self._network, self._count, self.risks = network, count, RiskMap(network, groups)
        self._found: dict[Path, tuple[Path, ...]] = {}

    def of(self, path: Path) -> tuple[Path, ...]:
        if path[0] > path[-1]:
            return tuple(each[::-1] for each in self.of(path[::-1]))
        if path not in self._found:
            risks = self.risks.of(self._names(path))
            self._found[path] = tuple(self._avoiding(risks, path[0], path[-1], self._count))
        return self._found[path]

    def protectable(self, candidates: list[Path]) -> list[Path]:
        """Return the candidates that have a backup, or else other paths that do, or else all."""
        if not candidates or (some := [path for path in candidates if self.of(path)]):
            return candidates and some
        ends = candidates[0][0], candidates[0][-1]

        def shortest(risks: int) -> NodePath | None:
            return next(map(self._names, self._avoiding(risks, *ends, 1)), None)

        found = protectable_paths(self.risks, shortest, lambda risks: bool(shortest(risks)))
        index, others = self._network.index, dict.fromkeys(islice(found, self._count))
        return [tuple(index[name] for name in path) for path in others] or candidates

    def _avoiding(self, risks: int, start: int, end: int, count: int) -> list[Path]:
        rest = Down(self.risks.fibres(risks)).rest_of(self._network)
        return Candidates(rest, self._order).between(start, end, count)

    def _names(self, path: Path) -> NodePath:
        return tuple(self._network.nodes[node].name for node in path)
