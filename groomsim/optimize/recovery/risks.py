"""The failures that can cut a path, as the bits of an integer."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from groomsim.model.failures import Down, RiskGroup
from groomsim.model.grid import set_bits
from groomsim.model.network import Fibre, Network


class RiskMap:
    """Each link is a risk, and so is each of the `groups`."""

    def __init__(self, network: Network, groups: Sequence[RiskGroup]) -> None:
        every = [*(RiskGroup.of_link(link.ends) for link in network.links), *groups]
        self.count = len(every)
        self._down = [Down.of(network, [group]) for group in every]
        self._of_fibre: dict[Fibre, int] = defaultdict(int)
        self._of_node: dict[str, int] = defaultdict(int)
        for bit, down in enumerate(self._down):
            for fibre in down.fibres:
                self._of_fibre[fibre] |= 1 << bit
            for node in down.nodes:
                self._of_node[node] |= 1 << bit

    def of(self, path: Sequence[str]) -> int:
        """Return the risks of a path, but not those of its ends, which no backup can avoid."""
        risks = 0
        for fibre in pairwise(path):
            risks |= self._of_fibre[fibre]
        return risks & ~(self._of_node[path[0]] | self._of_node[path[-1]])

    def fibres(self, risks: int) -> frozenset[Fibre]:
        """Return the fibres that any of these risks would cut."""
        return frozenset().union(*(self._down[bit].fibres for bit in set_bits(risks)))
