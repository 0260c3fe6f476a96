"""The results of `groomsim plan`."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from groomsim.engine.log import Harm, Step
from groomsim.results.codec import INLINE, OMITTED_IF_NONE, Marked
from groomsim.results.header import FlowEnds, Header, InWords, PlacedLightpath, Prediction


@dataclass(frozen=True)
class PlannedLightpath(PlacedLightpath):
    backup: Annotated[PlacedLightpath | None, OMITTED_IF_NONE] = None


@dataclass(frozen=True)
class Protection:
    """What the backups of a configuration hold and cost, and the lightpaths that have none."""

    backup_links: int
    backup_cost: float
    unprotected: list[int]


@dataclass(frozen=True)
class PipeShare:
    """The units of a pipe that ride on one chain of lightpaths."""

    lightpaths: list[int]
    units: int


@dataclass(frozen=True)
class PlannedPipe:
    path: list[str]
    capacity: int
    client: str | None
    strands: list[PipeShare]


@dataclass(frozen=True, kw_only=True)
class PlannedRoute(Marked):
    flow: int
    lightpaths: list[int]
    hops: Annotated[list[int] | None, OMITTED_IF_NONE] = None
    """Where there are pipes: the lightpaths and the pipes, which are numbered after them."""
    share: float


@dataclass(frozen=True, kw_only=True)
class PlannedConfiguration(Marked):
    lightpaths: list[PlannedLightpath]
    pipes: Annotated[list[PlannedPipe] | None, OMITTED_IF_NONE] = None
    routes: list[PlannedRoute]
    peak_loads: list[float]
    """Of each lightpath, over the instants that this configuration serves."""
    protection: Annotated[Protection | None, OMITTED_IF_NONE] = None


@dataclass(frozen=True)
class Unavailability:
    """From the states in which at most two things are down."""

    low: float
    high: float
    """If no flow had a route in any of the other states."""
    minutes_a_year: float
    """Of `low`."""
    by_flow: list[float]


@dataclass(frozen=True)
class FailureAnalysis:
    """With several configurations, each figure is the mean over them."""

    demand: float
    """In units, over the forecast."""
    cuts: list[Harm]
    unavailability: Unavailability | None
    """None if nothing fails at random."""


@dataclass(frozen=True)
class SpareAllocation(Marked):
    """What a spare rule reserves for each flow, and the network's mean time to rejection then."""

    levels: list[int]
    units: list[int]
    mttr_exponential: float | None
    mttr_exact: float | None
    never_rejected: bool | None
    first_slot_only: Annotated[bool | None, OMITTED_IF_NONE] = None
    """True if the forecast has later slots, which the means leave out."""


@dataclass(frozen=True)
class Purchase:
    node: str
    kind: str
    """Empty without equipment, where a transceiver costs 1."""
    count: int
    cost: float


@dataclass(frozen=True)
class Upgrade:
    """What it takes to get from the lightpaths that are lit to others."""

    kept: int
    lit: int
    darkened: int
    purchases: list[Purchase]
    cost: float
    idle: dict[str, dict[str, int]] = field(default_factory=dict)
    """By node and kind: the transceivers that are owned, and not lit afterwards."""


@dataclass(frozen=True, kw_only=True)
class Year(Marked):
    year: int
    demand: float
    """In units, at the busiest instant of the forecast."""
    fits: bool
    """Whether the design found room for all the demand."""
    upgrade: Annotated[Upgrade, INLINE]
    transceivers_by_node: dict[str, int]
    """All that are owned, lit or not."""
    spectrum_used: list[float]
    """By link: the part that is lit or set aside, in its fuller direction."""
    worst_cut: Harm | None
    configuration: PlannedConfiguration


@dataclass(frozen=True)
class RunsOut:
    link: list[str]
    year: int | None
    """The first in which it has no room for one more lightpath."""


@dataclass(frozen=True, kw_only=True)
class Planned(Header):
    """What a plan and advice have in common."""

    policy: str
    capacity: int
    flows: list[FlowEnds]
    unit: Annotated[str | None, OMITTED_IF_NONE] = None
    """The bit rate of one unit."""
    set_aside: Annotated[list[PlacedLightpath] | None, OMITTED_IF_NONE] = None
    """The spectrum that `network.lit` sets aside, link by link."""
    upgrade: Annotated[Upgrade | None, OMITTED_IF_NONE] = None
    """From `network.lit`."""
    description: InWords = None


@dataclass(frozen=True, kw_only=True)
class AdviceData(Planned):
    """The `peak_loads` of both configurations, and the losses, are under the latest matrix.

    For a change that is `due` later, they are under the forecast for then.
    """

    measured_at: str | None
    """When that matrix starts, if it is one of a series."""
    demand: float
    routes_known: bool
    """Whether `network.lit` gave the routes that are in place."""
    reasons: list[str]
    due: float | None
    """How long from now the change should take effect, if the trigger plans ahead."""
    steps: list[Step]
    before: PlannedConfiguration
    configuration: PlannedConfiguration
    loss_before: float
    loss_after: float


@dataclass(frozen=True, kw_only=True)
class PlanData(Planned):
    status: Literal["optimal", "feasible", "overloaded"]
    objective: float | None
    bound: float | None
    gap: float | None
    configurations: list[PlannedConfiguration]
    has_smooth_fills: Annotated[bool | None, OMITTED_IF_NONE] = None
    """True if the `peak_loads` are for the forecast's slots, and not for the measured matrices."""
    spare: SpareAllocation | None
    predicted: Prediction | None
    failure_states: Annotated[FailureAnalysis | None, OMITTED_IF_NONE] = None
    equipment: Annotated[dict[str, dict[str, int]] | None, OMITTED_IF_NONE] = None
    """By node and kind: the transceivers to own, which are the most in any configuration."""
    capital: Annotated[float | None, OMITTED_IF_NONE] = None
    """Their price."""
    watts: Annotated[float | None, OMITTED_IF_NONE] = None
    """What the lit ones draw, as a mean over the configurations."""
    years: Annotated[list[Year] | None, OMITTED_IF_NONE] = None
    """With `[growth]`. The other keys are those of year 0."""
    spectrum_runs_out: Annotated[list[RunsOut] | None, OMITTED_IF_NONE] = None
    exported: Annotated[list[str] | None, OMITTED_IF_NONE] = None
    details: Annotated[dict[str, Any], INLINE] = field(default_factory=dict)
    """The design's own keys."""
