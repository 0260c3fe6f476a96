"""The physical network: nodes, the links between them, their limits and their costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from groomsim.model.configuration import Lightpath
from groomsim.model.modes import (
    KM_ROUNDING,
    NO_KIND,
    EquipmentModes,
    Kind,
    Mode,
    Modes,
    Modulation,
    Spectrum,
)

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
    """Or slots, in each direction. With several fibres, the numbering runs on through them."""
    km: float | None = None
    """Its length, if that is known."""
    cost: float | None = None
    """The cost of lighting one wavelength, or one slot."""
    fibres: int = 1
    """How many there are in each direction."""
    noise: float = 0.0
    """With equipment: what it adds to a signal's noise. See `optical/signal.py`."""
    reserved: int = 0
    """As bits: the wavelengths or slots that are set aside for lightpaths that are not ours."""

    @property
    def colours(self) -> int:
        """The wavelengths of one fibre."""
        return self.wavelengths // self.fibres


@dataclass(frozen=True)
class Costs:
    """Prices, in the unit of a flow's revenue. In a run, each is paid per unit of time."""

    channel: float = 0.0
    """For each link that a lightpath crosses, unless the link has a cost of its own."""
    transceiver: float = 0.0
    """At each end of a lightpath."""
    converter: float = 0.0
    """For each change of wavelength."""
    routing: float = 0.0
    """For each unit on each lightpath."""
    node_transceivers: tuple[tuple[str, float], ...] = ()
    """The nodes that have their own transceiver cost. `node_converters` is the same in form."""
    node_converters: tuple[tuple[str, float], ...] = ()
    lifetime: float = field(default=math.inf, compare=False)
    """With equipment: the time over which a transceiver's price is spread."""
    energy: float = field(default=0.0, compare=False)
    """With equipment: for each kWh. No design looks at these two."""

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
    """Units that one lightpath carries. With several modes, the most that any does."""
    duplex: bool = False
    """Whether each lightpath, and each request, takes both directions."""
    costs: Costs = field(default_factory=Costs)
    """Those of the scenario's `[costs]`."""
    clients: tuple[Any, ...] = ()
    """Data networks over this one, as `optimize.benders` defines them. Their own nodes are not in
    `nodes`. The core asks each only for its `name`, its `flows` and its links' `capacities`."""
    radio: Any = None
    """If the links are wireless: their settings, as `optimize.mesh` defines them. They then have no
    wavelengths, and the core asks only that it check their pipes and their schedule."""
    reach: float | None = None
    """The longest that a lightpath may be, in km."""
    part_of: "Network | None" = field(default=None, compare=False, repr=False)
    """During a failure, `links` has only those that work, and this is the whole network."""
    spectrum: Spectrum | None = None
    """If the grid is flexible: its `guard`, and its `modulations`, the densest first."""
    equipment: tuple[Mode, ...] = ()
    """The modes of every kind of transceiver, if the scenario lists any."""
    lit: tuple[Lightpath, ...] = ()
    """The lightpaths that are there before any design, which designs start from."""
    owned: tuple[tuple[tuple[str, Kind], int], ...] = ()
    """By node and kind: the transceivers that have been bought already."""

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

    @cached_property
    def owners(self) -> dict[int, str]:
        """By flow: the client whose pipes it may take, if it has one."""
        return {flow: client.name for client in self.clients for flow in client.flows}

    @cached_property
    def modes(self) -> Modes:
        """What a lightpath on each path can be: its width and its capacity."""
        if self.equipment:
            return EquipmentModes(self.equipment, self.spectrum, self.km, self.noise)
        widest = max((link.wavelengths for link in (self.part_of or self).links), default=0)
        return Modes(self.capacity, self.spectrum, widest, self.km)

    def node(self, name: str) -> Node:
        """Return the node of that name."""
        return self.nodes[self.index[name]]

    @property
    def channel(self) -> str:
        """The word for what a fibre is divided into."""
        return "slot" if self.spectrum else "wavelength"

    def km(self, path: Sequence[str]) -> float:
        """Return the length of a path. A link of unknown length counts for nothing."""
        fibres = (self.part_of or self).fibres
        return sum(fibres[hop].km or 0.0 for hop in pairwise(path))

    def noise(self, path: Sequence[str]) -> float:
        """Return the noise that the links of a path add to a signal."""
        fibres = (self.part_of or self).fibres
        return sum(fibres[hop].noise for hop in pairwise(path))

    def reaches(self, path: Sequence[str], kind: Kind = NO_KIND) -> bool:
        """Return whether `path` is within `reach`, and some mode, perhaps of one kind, works."""
        if self.equipment:
            return any(kind in (NO_KIND, mode.kind) for mode in self.modes.on(path))
        return self.reach is None or self.km(path) <= self.reach + KM_ROUNDING

    def modulation(self, path: Sequence[str]) -> Modulation:
        """Return the modulation of a lightpath along `path`, on a flexible grid."""
        return self.modes.modulation(path)

    def width_for(self, path: Sequence[str], units: float | None = None) -> int | None:
        """Return the slots that carry `units`, or `capacity`, on `path`: None on a fixed grid."""
        return self.modes.carrying(path, units).width if self.modes.has_slots else None

    def lightpath(self, path: Sequence[str], mode: Mode) -> Lightpath:
        """Return a lightpath in one of the `modes`, with no wavelengths yet."""
        width = mode.width if self.modes.has_slots else None
        return Lightpath(path, (), width, mode if self.equipment else None)

    def lightpath_for(
        self, path: Sequence[str], units: float | None = None, kind: Kind = NO_KIND
    ) -> Lightpath:
        """Return a lightpath in the mode that `modes.carrying` gives, with no wavelengths yet."""
        if not self.has_modes:
            return Lightpath(path)
        return self.lightpath(path, self.modes.carrying(path, units, kind))

    def mode_of(self, lightpath: Lightpath) -> Mode:
        """Return its own mode, or else the one that follows from its path and any width."""
        path, width = lightpath.path, lightpath.width
        return lightpath.mode or (
            self.modes.carrying(path) if width is None else self.modes.at_width(path, width)
        )

    def capacity_of(self, lightpath: Lightpath) -> int:
        """Return the units that it carries."""
        return self.mode_of(lightpath).capacity if self.has_modes else self.capacity

    @cached_property
    def has_modes(self) -> bool:
        """Whether lightpaths can differ in capacity: on a flexible grid, or with equipment."""
        return bool(self.spectrum or self.equipment)

    def channels_of(self, lightpath: Lightpath) -> int:
        """Return the wavelengths or slots that it takes, on all its fibres together."""
        return (len(lightpath.path) - 1) * (lightpath.width or 1) * (2 if self.duplex else 1)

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


def reach_key(network: Network) -> str:
    """Return where a scenario sets the network's reach, for messages."""
    last = network.modes.modulations[-1] if network.spectrum and not network.equipment else None
    return f"the reach of {last.name}" if last and last.reach == network.reach else "network.reach"


class LightpathCost(NamedTuple):
    """What some lightpaths cost at the network's `costs`, whatever they carry."""

    channels: float
    transceivers: float
    converters: float

    @classmethod
    def of(cls, network: Network, lightpaths: Sequence[Lightpath]) -> "LightpathCost":
        costs = network.costs
        channels = transceivers = converters = 0.0
        for lightpath in lightpaths if network.has_costs else ():
            path = lightpath.path
            one = sum(costs.of_channel(network.fibres[hop].cost) for hop in pairwise(path))
            channels += one * (lightpath.width or 1)
            transceivers += costs.of_transceiver(path[0]) + costs.of_transceiver(path[-1])
            for node in network.conversions(lightpath):
                converters += costs.of_converter(node)
        return cls(channels, transceivers, converters)
