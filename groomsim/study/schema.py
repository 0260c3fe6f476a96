"""The keys of a scenario file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, field_validator

from groomsim.study.parameters import Duration, Parameters, Period

MOST_UNITS = 10**12
MOST_WAVELENGTHS = 10_000


def _name(value: object) -> object:
    return str(value) if type(value) is int else value


def _steps(value: object) -> tuple[float, ...]:
    values = value if isinstance(value, list | tuple) else [value]
    numbers = [x for x in values if isinstance(x, int | float) and not isinstance(x, bool)]
    if not values or len(numbers) < len(values) or not all(0 <= x <= MOST_UNITS for x in numbers):
        raise ValueError(f"it should be a number from 0 to {MOST_UNITS:.0e}, or a list of them")
    return tuple(map(float, numbers))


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


Name = Annotated[str, BeforeValidator(_name), Field(min_length=1)]
Count = Annotated[int, Field(ge=0, le=MOST_UNITS)]
Amount = Annotated[float, Field(ge=0)]
Wavelengths = Annotated[int, Field(ge=1, le=MOST_WAVELENGTHS)]
Steps = Annotated[tuple[float, ...], PlainValidator(_steps)]


class NodeLimits(Parameters):
    transceivers: Count | None = None
    """Transmitters at a node, and as many receivers. No limit by default."""
    converters: Annotated[int | Literal["full"], PlainValidator(_converters)] | None = None
    """Wavelength converters at a node, or "full", which is the default."""
    router_capacity: Count | None = None
    """Units that may enter a node's electronic switch from lightpaths. No limit by default."""
    switch_ports: Count | None = None
    """Lightpaths that may pass through a node. No limit by default."""


class NodeTable(NodeLimits):
    position: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    """Longitude and latitude."""


class LinkTable(Parameters):
    ends: Annotated[list[Name], Field(min_length=2, max_length=2)]
    """The two nodes. A link is a fibre in each direction."""
    km: Amount | None = None
    """Its length."""
    wavelengths: Wavelengths | None = None
    """In place of the network's."""
    cost: Amount | None = None
    """Of lighting one wavelength."""


class NetworkTable(NodeLimits):
    topology: str | None = None
    """A file, "nsfnet", or a name such as "topohub:sndlib/geant"."""
    links: list[Annotated[LinkTable, BeforeValidator(_link)]] | None = None
    """Instead of `topology`. Each is ["A", "B"], ["A", "B", km] or a table."""
    wavelengths: Wavelengths | None = None
    """On each link, in each direction."""
    capacity: Annotated[int, Field(ge=1, le=MOST_UNITS)]
    """Units that one lightpath carries."""
    unit: str | None = None
    """The bit rate of one unit, as in "2 Mb/s". Needed only when demand comes in bit rates."""
    nodes: dict[str, NodeTable] = Field(default_factory=dict)
    """Limits and positions of single nodes. Nodes are ordered as listed here, then as first met."""


class FlowTable(Parameters):
    source: Name = Field(alias="from")
    """The node where it starts."""
    target: Name = Field(alias="to")
    """The node where it ends."""
    demand: Steps
    """Mean offered units. A list gives one value for each `step`, held flat and repeated."""
    forecast: Steps | None = None
    """What policies are told to expect, in the same form. By default, `demand`."""
    size: Annotated[int, Field(ge=1, le=MOST_UNITS)] = 1
    """Units in one call, under `calls`."""
    revenue: Amount = 1.0
    """For each unit carried."""
    via: list[Name] | None = None
    """For the `fixed` design: the nodes where the flow changes lightpath."""
    up: Steps | None = None
    """Under `birth-death`: the rate of increment requests, or one for each `step`."""
    down: Steps | None = None
    """Under `birth-death`: the rate of decrement requests, or one for each `step`."""
    lower: Count | None = None
    """Under `birth-death`: the least level that it asks for. 0 by default."""
    upper: Count | None = None
    """Under `birth-death`: the highest level that it asks for. No limit by default."""


class DailyTable(Parameters):
    swing: Annotated[float, Field(ge=0, le=1)] = 0.5
    """How far demand moves above and below its mean, as a part of it."""
    peak: Duration = "20 h"
    """The local time of the highest demand. A run starts at midnight in Greenwich."""


class SurgeTable(Parameters):
    start: Duration
    """From the start of the run, warm-up included."""
    duration: Period
    """How long it lasts."""
    factor: Annotated[float, Field(ge=0, le=1e6)]
    """What demand is multiplied by."""
    sources: list[Name] | None = Field(None, alias="from")
    """Only flows from these nodes. By default, from any."""
    targets: list[Name] | None = Field(None, alias="to")
    """Only flows to these nodes. By default, to any."""

    @field_validator("sources", "targets", mode="before")
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        return value if isinstance(value, list) else [value]


class TrafficTable(Parameters):
    model: Literal["birth-death", "tracking", "calls", "replay"]
    """How requests arise."""
    flows: list[FlowTable] | None = None
    """The demand, flow by flow."""
    file: str | None = None
    """Instead of `flows`: a file of one matrix or a series, or a topohub name."""
    file_unit: str | None = None
    """The bit rate that 1 stands for, in a file that declares none."""
    history: Period | None = None
    """The first part of a series. It becomes the forecast, and the run starts after it."""
    repeat: bool = False
    """Start the series again when the run outlasts it."""
    step: Period | None = None
    """How long each value of a list lasts, or each matrix of `daily` (1 h by default)."""
    holding: Period | None = None
    """The mean holding time, under `tracking` and `calls`."""
    up: Amount | None = None
    """Under `birth-death`: the rate of increments of flows that give none."""
    down: Amount | None = None
    """Under `birth-death`: the rate of decrements of flows that give none."""
    duplex: bool = False
    """A request, and any lightpath under it, takes both directions."""
    scale: Annotated[float, Field(gt=0, le=MOST_UNITS)] = 1.0
    """Multiplies all demand, and the forecast."""
    daily: DailyTable | None = None
    """Turns one matrix into a daily cycle that follows the local time at each flow's ends."""
    surges: list[SurgeTable] = Field(default_factory=list)
    """Changes in demand that the forecast does not know."""


class RunTable(Parameters):
    duration: Period | None = None
    """Measured time, after the warm-up. With a series, by default the rest of it."""
    warmup: Duration = 0.0
    """Simulated first, and left out of the results."""
    replications: Annotated[int, Field(ge=1, le=10_000_000)] = 30
    """Independent runs of each policy."""
    seed: Annotated[int, Field(ge=0)] = 1
    """Decides all the random numbers."""
    bins: Annotated[int, Field(ge=1, le=100_000)] = 48
    """The equal parts of `duration` in the results' time series."""


class ScenarioTable(Parameters):
    title: str = ""
    """Shown above the results."""
    time_unit: str = "h"
    """Of bare numbers in the scenario, and of every time in the results."""
    network: NetworkTable
    traffic: TrafficTable
    run: RunTable = RunTable()
    policies: dict[str, dict[str, Any]] = Field(default_factory=dict)
