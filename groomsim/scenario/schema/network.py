"""The keys of `[network]`, with its radio links or flexible grid, and of `[costs]`."""

import os
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from groomsim.plugins.parameters import Parameters, Period
from groomsim.scenario.schema.reading import NetworkReadingTable, ReadingTable
from groomsim.scenario.schema.values import (
    MOST_UNITS,
    MOST_WAVELENGTHS,
    Amount,
    Count,
    Name,
    Source,
)

Several = Annotated[int, Field(ge=1, le=64)]

Slots = Annotated[int, Field(ge=1, le=MOST_WAVELENGTHS)]

TABLES = {
    # As in DeepRMSA (Chen et al., 2019), for slots of 12.5 GHz.
    "standard": [
        {"name": "16QAM", "reach": 625, "units": "50 Gb/s"},
        {"name": "8QAM", "reach": 1250, "units": "37.5 Gb/s"},
        {"name": "QPSK", "reach": 2500, "units": "25 Gb/s"},
        {"name": "BPSK", "reach": 100_000, "units": "12.5 Gb/s"},
    ]
}

Wavelengths = Annotated[int, Field(ge=1, le=MOST_WAVELENGTHS)]
Fibres = Annotated[int, Field(ge=1, le=100)]


class RadioTable(Parameters):
    channels: Several = 1
    """Channels that do not interfere with each other. Each carries `network.capacity`."""
    radios: Several = 1
    """Radios at each node. In a slot, a radio sends or receives on one channel."""
    power_mw: float = Field(100.0, ge=1e-9, le=1e9)
    """Transmit power. At d metres, `power_mw / d ** path_loss` is received."""
    noise_mw: float = Field(0.0, ge=0, le=1e9)
    """The noise power at every receiver."""
    path_loss: float = Field(4.0, gt=0, le=10)
    """The exponent by which power falls with distance."""
    threshold_db: float = Field(6.0, ge=-100, le=100)
    """The lowest SINR (signal over noise plus interference) at which a link works."""
    range: float | None = Field(None, gt=0)
    """Instead of `links`: join every two of `network.nodes` that are within this many metres."""


def _listed(value: object) -> object:
    if isinstance(value, str):  # a known name has been replaced by now
        raise ValueError(f"it should be a list of tables, or one of: {', '.join(TABLES)}")
    return value


class ModulationTable(Parameters):
    name: Name
    """As results show it."""
    reach: Annotated[float, Field(gt=0, le=1e9)]
    """The longest lightpath that can have it, in km."""
    units: Annotated[float, Field(ge=1e-6, le=MOST_UNITS)]
    """What one slot carries: units, or a bit rate."""


class SpectrumTable(Parameters):
    slots: Slots | None = None
    """Spectrum slots on each fibre. Needed unless every link has its own."""
    guard: Annotated[int, Field(ge=0, le=MOST_WAVELENGTHS)] = 1
    """Slots added to each lightpath. With equipment the default is 0, since modes include it."""
    modulations: (
        Annotated[list[ModulationTable], Field(min_length=1), BeforeValidator(_listed)] | None
    ) = None
    """Needed unless there is equipment. A list, or "standard": 16QAM to 625 km, 8QAM to 1,250,
    QPSK to 2,500, and then BPSK."""


class ModeTable(Parameters):
    capacity: Annotated[int, Field(ge=1, le=MOST_UNITS)]
    """What a lightpath carries: units, or a bit rate."""
    name: Name | None = None
    """As results show it. By default, its capacity."""
    osnr: float | None = Field(None, ge=-20, le=60)
    """The required OSNR, in dB in 0.1 nm. `network.line.margin` is added to it."""
    reach: float | None = Field(None, gt=0, le=1e9)
    """The longest lightpath that can have it, in km."""
    baud: float = Field(32.0, ge=1, le=1000)
    """Its symbol rate, in GBd."""
    tx_osnr: float = Field(40.0, ge=10, le=1000)
    """The transmitter's OSNR, in dB in 0.1 nm. Below 40, the path needs a higher GSNR."""
    slots: Slots | None = None
    """Its width in slots of 12.5 GHz, which sets the spacing of its channels. Needed on a flexible
    grid."""


class KindTable(Parameters):
    price: Amount = 1.0
    """The purchase price of one transceiver."""
    watts: Amount = 0.0
    """The power that one transceiver draws while it is lit."""
    example: bool = False
    """Whether its price or its power is only an example. Reports then say so."""
    modes: Annotated[list[ModeTable], Field(min_length=1, max_length=100)]
    """A lightpath has the same kind and mode at both ends."""


class LineTable(Parameters):
    span: float = Field(default=80.0, ge=1, le=500)
    """A link is cut into the fewest equal spans of at most this many km, each with an amplifier."""
    attenuation: float = Field(default=0.2, ge=0.05, le=1)
    """The fibre's loss, in dB/km."""
    noise_figure: float = Field(default=5.5, ge=-10, le=20)
    """Of each amplifier, in dB."""
    launch_power: float | None = Field(default=None, ge=-20, le=20)
    """In dBm, in a channel of 32 GBd. By default, the best for each span."""
    margin: float = Field(default=2.0, ge=0, le=20)
    """In dB: how far a path's GSNR must be above the OSNR that a mode needs."""


def _converters(value: object) -> int | Literal["full"]:
    if value == "full":
        return "full"
    if type(value) is not int or not 0 <= value <= MOST_UNITS:
        raise ValueError('it should be a whole number, 0 or more, or "full"')
    return value


def _link(value: object) -> object:
    if not isinstance(value, list | tuple):
        return value
    if len(value) not in (2, 3):
        raise ValueError('it should be ["A", "B"], ["A", "B", km], or a table with ends')
    return dict(zip(("ends", "km"), (list(value[:2]), *value[2:]), strict=False))


class NodeLimits(Parameters):
    transceivers: Count | None = None
    """Transmitters at a node, and as many receivers. No limit by default."""
    converters: Annotated[int | Literal["full"], PlainValidator(_converters)] | None = None
    """Wavelength converters at a node, or "full", which is the default."""
    router_capacity: Count | None = None
    """Units that may enter a node's electronic switch from lightpaths. No limit by default."""
    switch_ports: Count | None = None
    """Lightpaths that may pass through a node. No limit by default."""


class NodeFeatures(NodeLimits):
    grooming: bool | None = None
    """Whether traffic may change lightpath at a node. True by default."""
    bypass: bool | None = None
    """Whether lightpaths may pass through a node. True by default; false is `switch_ports = 0`."""


class NodeTable(NodeFeatures):
    position: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    """Longitude and latitude, or metres in a wireless network."""
    radios: Several | None = None
    """In place of `network.radio.radios`."""


class LinkTable(Parameters):
    ends: Annotated[list[Name], Field(min_length=2, max_length=2)]
    """The two nodes. A link is a fibre in each direction."""
    km: Amount | None = None
    """Its length."""
    wavelengths: Wavelengths | None = None
    """In place of the network's."""
    slots: Slots | None = None
    """In place of `network.spectrum.slots`."""
    fibres: Fibres | None = None
    """In place of the network's."""
    cost: Amount | None = None
    """The cost of lighting one wavelength, or one slot, on this link."""
    channels: Several | None = None
    """How many of `network.radio.channels` a wireless link may use at once. All by default."""


def _path(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class NetworkTable(NodeFeatures):
    topology: Source | None = None
    """A file, "nsfnet", "nsfnet-22", a name such as "topohub:sndlib/geant", or a networkx graph."""
    reading: NetworkReadingTable = NetworkReadingTable()
    """How to read the topology's file, where it is ambiguous."""
    links: list[Annotated[LinkTable, BeforeValidator(_link)]] | None = None
    """Each is ["A", "B"], ["A", "B", km] or a table. With a `topology`, they change its links."""
    wavelengths: Wavelengths | None = None
    """The number of wavelengths on each fibre."""
    spectrum: SpectrumTable | None = None
    """Instead of `wavelengths`: a flexible grid."""
    fibres: Fibres = 1
    """Parallel fibres on each link, in each direction."""
    reach: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """The longest that a lightpath may be, in km. No limit by default."""
    radio: RadioTable | None = None
    """Makes the links wireless. `capacity` is then one channel's."""
    capacity: Annotated[int, Field(ge=1, le=MOST_UNITS)] | None = None
    """What one lightpath carries, or on a flexible grid may carry: units, or a bit rate."""
    equipment: Annotated[dict[str, KindTable], Field(min_length=1, max_length=100)] | None = None
    """Instead of `capacity`: the kinds of transceiver, by name. Or "openroadm", or a GNPy file.

    In a table, `catalogue` may name one of those two. The other keys then change or add kinds.
    """
    line: LineTable = LineTable()
    """With `equipment`: the fibres and amplifiers, which decide each path's signal quality."""
    unit: str | None = None
    """The bit rate of one unit, as in "2 Mb/s". Needed only for bit rates.

    If `capacity` is one, or that of the smallest mode, the default is the power of ten that makes
    it 100 to 999 units. A sweep or `--set` that changes a capacity keeps that unit.
    """
    lit: Annotated[str, BeforeValidator(_path)] | None = None
    """A table of the lightpaths that are lit today. See [the guide](../guides/planner.md)."""
    lit_reading: ReadingTable = ReadingTable()
    """How to read the file of `lit`, where it is ambiguous."""
    nodes: dict[str, NodeTable] = Field(default_factory=dict)
    """Limits and positions of single nodes. Nodes are ordered as listed here, then as first met."""


def tables_of(table: NetworkTable) -> Iterator[tuple[str, Parameters]]:
    """Yield the network's table, and those of its nodes and links, each with its place."""
    yield "network", table
    yield from ((f"network.nodes.{name}", node) for name, node in table.nodes.items())
    yield from ((f"network.links[{i}]", link) for i, link in enumerate(table.links or ()))


class NodeCostsTable(Parameters):
    transceiver: Amount | None = None
    """In place of `costs.transceiver` at this node."""
    converter: Amount | None = None
    """In place of `costs.converter` at this node."""


class CostsTable(Parameters):
    """In the unit of a flow's `revenue`. In a run, both are for each unit of time."""

    channel: Amount = 0.0
    """For each link that a lightpath crosses, unless the link has a `cost` of its own."""
    transceiver: Amount = 0.0
    """At each end of a lightpath."""
    converter: Amount = 0.0
    """For each change of wavelength."""
    routing: Amount = 0.0
    """For each unit on each lightpath."""
    lifetime: Period = "1825 days"
    """With equipment: the time over which a transceiver's price is spread. That is 5 years."""
    energy: Amount = 0.0
    """With equipment: for each kWh."""
    nodes: dict[str, NodeCostsTable] = Field(default_factory=dict)
    """The costs of single nodes."""
