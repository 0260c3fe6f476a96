"""The top level of a scenario, and the keys of `[run]`, the kinds of study and `[failures]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from groomsim.plugins.parameters import Duration, Fraction, Parameters, Period, checked_duration
from groomsim.scenario.schema.control import ControlTable
from groomsim.scenario.schema.network import CostsTable, NetworkTable
from groomsim.scenario.schema.traffic import ClientTable, TrafficTable
from groomsim.scenario.schema.values import Name

Replications = Annotated[int, Field(ge=1, le=10_000_000)]


def _warmup(value: object) -> float | str:
    return "auto" if str(value).casefold() == "auto" else checked_duration(value)


def _rate(value: object) -> object:
    if isinstance(value, str) and value.strip().endswith("%"):
        return float(value.strip()[:-1]) / 100
    if isinstance(value, int | float) and value > 1:
        raise ValueError(f'it should be a percentage, as in "{value:g}%"')
    return value


class RunTable(Parameters):
    duration: Period | None = None
    """Measured time, after the warm-up. With a series, by default the rest of it."""
    warmup: Annotated[float | str, PlainValidator(_warmup)] = 0.0
    """Simulated first, and left out of the results. With "auto", pilot runs find its length."""
    replications: Replications = 30
    """Independent runs of each policy. With `precision`, the first batch of them."""
    seed: Annotated[int, Field(ge=0)] = 1
    """Decides all the random numbers."""
    designs: Replications = 1
    """Use this many search seeds in turn, so that intervals cover the design search's variance."""
    precision: Fraction | None = None
    """Add replications until each interval is within this fraction of its mean, as in "5%"."""
    precision_of: Annotated[list[str], Field(min_length=1)] = Field(default=["blocking"])
    """The metrics that `precision` applies to: any that have an interval, your own included."""
    max_replications: Replications = 1000
    """The most replications that `precision` may run."""
    bins: Annotated[int, Field(ge=1, le=100_000)] = 48
    """The number of equal time bins in the results' time series."""
    log_requests: bool = False
    """Also write requests.csv: the first replication's calls, with each policy's decisions."""
    clairvoyant: bool = False
    """Also find the fewest lightpaths that would carry each matrix, if all were known ahead."""
    rare_events: bool = False
    """Estimate blocking, and in `ttr` the mean time, by splitting. It reaches 1e-12 and less."""


class SearchTable(Parameters):
    blocking: Fraction
    """The target, as in "1%". Each policy gets the highest value of `key` that meets it."""
    key: str = "traffic.load"
    """A key whose value is a real number, and with which blocking rises."""
    between: Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=2, max_length=2)] = (
        Field(default=[0.25, 4.0])
    )
    """The lowest and highest values to try."""
    tolerance: Fraction = 0.01
    """The relative precision at which the search stops."""


class BacktestTable(Parameters):
    every: Period | None = None
    """How far apart the windows start. By default, the length of one: history, warm-up and run."""


class GrowthTable(Parameters):
    years: Annotated[int, Field(ge=1, le=50)]
    """`plan` gives each year from 0 to this one, and each keeps what has been bought."""
    rate: Annotated[float, BeforeValidator(_rate), Field(ge=0, le=10)]
    """By how much all demand grows in a year, as in "30%"."""


class DialTable(Parameters):
    key: str
    """A key whose value is a number, and which trades the resource against loss."""
    between: Annotated[list[int | float], Field(min_length=2, max_length=2)]
    """The range to search. If both ends are written as integers, only integers are tried."""


class FrontierTable(Parameters):
    resource: Literal[
        "transceivers", "lightpaths", "wavelength_links", "slot_links", "cost", "capital", "energy"
    ] = "transceivers"
    """What is traded against loss. With equipment the default is "capital"."""
    loss: Fraction | None = None
    """The target, as in "1%". Each policy gets the least resource with which it meets it."""
    blocking: Fraction | None = None
    """Instead of `loss`: a target for blocking, which leaves out drops and waits."""
    at: Annotated[float, Field(gt=0)] | None = None
    """Instead of a target: a budget of the resource. Each policy gets its least loss."""
    dials: dict[str, DialTable] = Field(default_factory=dict)
    """By policy: the key to vary, in place of those that its parts declare."""

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if [self.loss, self.blocking, self.at].count(None) != 2:
            raise ValueError('it needs one target, as in loss = "1%", or else a budget, at = 40')
        return self


Ends = Annotated[list[Name], Field(min_length=2, max_length=2)]


class LinkFailureTable(Parameters):
    link: Ends
    """Its two nodes."""
    mttf: Period | None = None
    """In place of the one that all links have."""
    repair: Period | None = None
    """In place of `failures.repair`."""


class GroupTable(Parameters):
    name: Name | None = None
    """For results, and for a scheduled outage to name it by."""
    links: list[Ends] = Field(default_factory=list)
    """The links that fail together, as in `[["A", "B"], ["A", "C"]]`."""
    nodes: list[Name] = Field(default_factory=list)
    """Any nodes that fail with them."""
    mttf: Period | None = None
    """The mean time for which the group works. Without it, it fails only when scheduled to."""
    repair: Period | None = None
    """In place of `failures.repair`."""

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        if not (self.links or self.nodes):
            raise ValueError("it needs links or nodes")
        return self


class OutageTable(Parameters):
    link: Ends | None = None
    """The two nodes of the link that is down."""
    node: Name | None = None
    """Instead of `link`: a node."""
    group: Name | None = None
    """Instead of `link`: the name of one of `failures.groups`."""
    start: Duration
    """From the start of the run, warm-up included."""
    duration: Period
    """How long it is down."""

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if sum(each is not None for each in (self.link, self.node, self.group)) != 1:
            raise ValueError("it needs one of link, node and group")
        return self


class FailuresTable(Parameters):
    mttf: Period | None = None
    """The mean time for which each link works. It is 8,748 h if nothing else is said to fail."""
    cuts_per_km_year: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """Instead of `mttf`: how often a km of working link is cut in a year, as in 0.002."""
    repair: Period = "12 h"
    """The mean time for which a link is down, in both directions."""
    repair_law: Literal["exponential", "fixed", "lognormal"] = "exponential"
    """The law of all repair times."""
    repair_cv: Annotated[float, Field(gt=0, le=100)] = 1.0
    """Under `lognormal`: the standard deviation over the mean."""
    node_mttf: Period | None = None
    """The mean time for which each node works. By default, nodes do not fail."""
    node_repair: Period | None = None
    """For nodes, in place of `repair`."""
    links: list[LinkFailureTable] = Field(default_factory=list)
    """Links that have times of their own."""
    groups: list[GroupTable] = Field(default_factory=list)
    """Shared-risk groups: links and nodes that fail together, besides failing alone."""
    topology_groups: bool = False
    """Add the shared-risk groups of a Net2Plan topology, with the times that it gives them."""
    scheduled: list[OutageTable] = Field(default_factory=list)
    """Outages at given times."""


class ScenarioTable(Parameters):
    title: str = ""
    """Shown above the results."""
    time_unit: str = "h"
    """The unit of times written as bare numbers, and of every time in the results."""
    network: NetworkTable
    traffic: TrafficTable
    clients: dict[str, ClientTable] = Field(default_factory=dict)
    """Data networks over the optical core, by name. See [Benders](../background/benders.md)."""
    control: ControlTable = ControlTable()
    """What policies can know, and how long changes take. `control = "instant"` sets each key to 0.
    See [The control plane](../background/control.md)."""
    costs: CostsTable = CostsTable()
    failures: FailuresTable | None = None
    """Fibre cuts and node failures. See [Failures](../guides/failures.md)."""
    run: RunTable = RunTable()
    sweep: dict[str, Any] = Field(default_factory=dict)
    """Keys to vary, each with its list of values. See [Studies](../guides/studies.md#sweeps)."""
    search: SearchTable | None = None
    backtest: BacktestTable | None = None
    frontier: FrontierTable | None = None
    growth: GrowthTable | None = None
    """A plan for each year. See [the guide](../guides/planner.md#what-to-buy-each-year)."""
    metrics: dict[str, Any] = Field(default_factory=dict)
    """Your own, by name, each as `"file.py:Class"`. See [Plug-ins](plugins.md#metrics)."""
    policies: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By name. Each has a `design` and perhaps other parts, or else a `use`."""
