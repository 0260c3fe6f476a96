"""The results of `groomsim inspect`."""

from dataclasses import dataclass
from typing import Annotated

from groomsim.results.codec import INLINE, Marked


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What is said of both a file and a scenario."""

    kind: str
    nodes: int
    node_names: list[str]
    node_pairs: int
    """Those that a link joins."""
    instants: int
    total_demand: float | None
    """The mean over the instants."""


@dataclass(frozen=True)
class LinkFacts:
    parts: int
    """The number of connected components."""
    parallel_links: int


@dataclass(frozen=True)
class TrafficFacts:
    flows: int
    demand_unit: str | None
    median_demand: float
    peak_demand: float
    start: str | None
    end: str | None
    step_seconds: float | None
    gaps: int
    zero_rows: int
    spikes: int


@dataclass(frozen=True, kw_only=True)
class FileFacts(Facts, Marked):
    links_with_length: int
    total_km: float | None
    links: Annotated[LinkFacts | None, INLINE]
    traffic: Annotated[TrafficFacts | None, INLINE]


@dataclass(frozen=True, kw_only=True)
class LoadFacts:
    """The demand beside the capacity, if it took shortest paths and filled its lightpaths."""

    peak_demand: float
    capacity: int
    busiest_link: list[str]
    channel: str
    channels_needed: float
    channels: int


@dataclass(frozen=True, kw_only=True)
class ScenarioFacts(Facts):
    """From `duration` on, the values are None if the scenario can be planned but not run."""

    title: str
    time_unit: str
    flows: int
    policies: list[str]
    replications: int
    control: str = ""
    """The times of `[control]`, in words."""
    load: LoadFacts | None = None
    duration: float | None = None
    warmup: float | None = None
    events: float | None = None
    """In one replication of one policy."""
    all_events: float | None = None
    cpu_seconds: float | None = None
    """A rough estimate for the whole study. None if a policy has parts of unknown cost."""


@dataclass(frozen=True)
class InspectData(Marked):
    format: int
    version: str
    source: str
    facts: Annotated[FileFacts | ScenarioFacts, INLINE]
    assumptions: list[str]
    warnings: list[str]
