"""The physical network: nodes, the links between them, and their limits."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from groomsim.model.clients import Client
from groomsim.model.configuration import Lightpath
from groomsim.model.radio import Radio

Fibre = tuple[str, str]
"""One direction of a link, by the names of its ends."""


@dataclass(frozen=True)
class Node:
    """A site. A limit of None is no limit.

    Examples:
        >>> import groomsim
        >>> node = groomsim.load("starter").network.nodes[0]
        >>> node.name, node.transceivers, node.grooming
        ('A', None, True)
    """

    name: str
    """As the scenario spells it."""
    transceivers: int | None = None
    """Transmitters, and as many receivers."""
    converters: int | None = None
    """Lightpaths that may change wavelength here."""
    router_capacity: int | None = None
    """Units that may enter the electronic switch from lightpaths."""
    switch_ports: int | None = None
    """Lightpaths that may pass through."""
    position: tuple[float, float] | None = None
    """Its longitude and latitude, or its place on a plane."""
    grooming: bool = True
    """Whether traffic may change lightpath here."""


@dataclass(frozen=True)
class Link:
    """A fibre in each direction, or several.

    Examples:
        >>> import groomsim
        >>> link = groomsim.load("starter").network.links[0]
        >>> link.ends, link.wavelengths, link.fibres
        (('A', 'B'), 8, 1)
    """

    ends: tuple[str, str]
    """The names of its two nodes."""
    wavelengths: int
    """In each direction. With several fibres, the numbering runs on from one to the next."""
    km: float | None = None
    """Its length, if that is known."""
    cost: float | None = None
    """Of lighting one wavelength."""
    fibres: int = 1
    """How many there are in each direction."""

    @property
    def colours(self) -> int:
        """The wavelengths of one fibre."""
        return self.wavelengths // self.fibres


@dataclass(frozen=True)
class Costs:
    """In the unit of a flow's revenue. In a run, both are rates: for each unit of time."""

    channel: float = 0.0
    """For each link that a lightpath crosses, unless the link has a cost of its own."""
    transceiver: float = 0.0
    """At each end of a lightpath."""
    converter: float = 0.0
    """For each change of wavelength."""
    routing: float = 0.0
    """For each unit on each lightpath."""
    node_transceivers: tuple[tuple[str, float], ...] = ()
    """The nodes that have a cost of their own, as in `node_converters`."""
    node_converters: tuple[tuple[str, float], ...] = ()

    def of_channel(self, link_cost: float | None) -> float:
        return self.channel if link_cost is None else link_cost

    def of_transceiver(self, node: str) -> float:
        return dict(self.node_transceivers).get(node, self.transceiver)

    def of_converter(self, node: str) -> float:
        return dict(self.node_converters).get(node, self.converter)


@dataclass(frozen=True)
class Network:
    """Nodes and links, with the size of a lightpath.

    Examples:
        >>> import groomsim
        >>> network = groomsim.load("starter").network
        >>> len(network.nodes), len(network.links), network.capacity
        (4, 4, 48)
    """

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    capacity: int
    """Units that one lightpath carries."""
    duplex: bool = False
    """Whether each lightpath, and each request, takes both directions."""
    costs: Costs = field(default_factory=Costs)
    """Those of the scenario's `[costs]`."""
    clients: tuple[Client, ...] = ()
    """Data networks over this one. Their own nodes are not in `nodes`."""
    radio: Radio | None = None
    """If the links are wireless. They then have no wavelengths."""
    reach: float | None = None
    """The longest that a lightpath may be, in km."""
    part_of: "Network | None" = field(default=None, compare=False, repr=False)
    """During a failure, `links` has only those that work, and this is the whole network."""

    @cached_property
    def index(self) -> dict[str, int]:
        """Each node's place in `nodes`, by name."""
        return {node.name: i for i, node in enumerate(self.nodes)}

    @cached_property
    def fibres(self) -> dict[Fibre, Link]:
        """The link of each fibre, by the fibre's (from, to)."""
        return {ends: link for link in self.links for ends in (link.ends, link.ends[::-1])}

    @cached_property
    def has_costs(self) -> bool:
        """Whether `costs`, or any link, puts a price on something."""
        return self.costs != Costs() or any(link.cost for link in self.links)

    def node(self, name: str) -> Node:
        """Return the node of that name."""
        return self.nodes[self.index[name]]

    def colours_of(self, lightpath: Lightpath) -> list[int]:
        """Return its wavelength on each hop, whichever of the link's fibres that is in."""
        hops = zip(pairwise(lightpath.path), lightpath.wavelengths, strict=True)
        return [int(wavelength) % self.fibres[hop].colours for hop, wavelength in hops]

    def conversions(self, lightpath: Lightpath) -> list[str]:
        """Return the nodes at which it changes wavelength."""
        changes = zip(lightpath.path[1:-1], pairwise(self.colours_of(lightpath)), strict=True)
        return [node for node, (before, after) in changes if before != after]

    def fibres_of(self, path: tuple[str, ...]) -> list[tuple[Fibre, ...]]:
        """Return, for each hop along `path`, the fibres in which a lightpath takes a wavelength."""
        return [((a, b), (b, a)) if self.duplex else ((a, b),) for a, b in pairwise(path)]


def metres_between(network: Network, a: str, b: str) -> float:
    return math.dist(network.node(a).position or (), network.node(b).position or ())
