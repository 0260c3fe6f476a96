"""What can fail, and what is down at some moment."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from groomsim.model.network import Fibre, Network


@dataclass(frozen=True)
class RiskGroup:
    """Links and nodes that fail together. It may be a single one."""

    name: str
    links: tuple[Fibre, ...] = ()
    nodes: tuple[str, ...] = ()
    mttf: float = math.inf
    """The mean time for which it works. If infinite, it fails only when scheduled to."""
    repair: float = 0.0
    """The mean time for which it is down."""

    @classmethod
    def of_link(cls, ends: Fibre, mttf: float = math.inf, repair: float = 0.0) -> "RiskGroup":
        return cls("-".join(ends), (ends,), (), mttf, repair)

    @property
    def is_one_link(self) -> bool:
        return len(self.links) == 1 and not self.nodes

    @property
    def chance_down(self) -> float:
        """In the steady state."""
        return self.repair / (self.mttf + self.repair)


@dataclass(frozen=True)
class Down:
    """The fibres and nodes that do not work. A node takes its fibres with it."""

    fibres: frozenset[Fibre] = frozenset()
    """Both directions of each link."""
    nodes: frozenset[str] = frozenset()

    @classmethod
    def of(cls, network: Network, groups: Iterable[RiskGroup]) -> "Down":
        links: list[Fibre] = []
        nodes: set[str] = set()
        for group in groups:
            links += group.links
            nodes.update(group.nodes)
        if nodes:
            links += (link.ends for link in network.links if not nodes.isdisjoint(link.ends))
        return cls(frozenset([*links, *((b, a) for a, b in links)]), frozenset(nodes))

    def __bool__(self) -> bool:
        return bool(self.fibres or self.nodes)

    def __sub__(self, other: "Down") -> "Down":
        return Down(self.fibres - other.fibres, self.nodes - other.nodes)

    def cuts(self, path: Sequence[str]) -> bool:
        """Return whether light cannot pass along `path`."""
        return not self.fibres.isdisjoint(pairwise(path))

    def rest_of(self, network: Network) -> Network:
        """Return the network without these links. A node that is down stays, but has none."""
        if not self:
            return network
        links = tuple(link for link in network.links if link.ends not in self.fibres)
        return replace(network, links=links, part_of=network)
