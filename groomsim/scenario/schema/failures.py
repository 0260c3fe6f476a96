"""The keys of `[failures]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from groomsim.plugins.parameters import Duration, Parameters, Period
from groomsim.scenario.schema.values import Name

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
