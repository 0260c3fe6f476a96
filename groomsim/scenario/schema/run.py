"""The keys of `[run]`, and of the kinds of study."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from groomsim.plugins.parameters import Fraction, Parameters, Period, checked_duration

Replications = Annotated[int, Field(ge=1, le=10_000_000)]
Metric = Literal["blocking", "bandwidth_blocking", "ttr", "lightpaths", "reconfigurations"]


def _warmup(value: object) -> float | str:
    return "auto" if str(value).casefold() == "auto" else checked_duration(value)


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
    """Spread the replications over this many search seeds, so that intervals cover their luck."""
    precision: Fraction | None = None
    """Add replications until each interval is within this part of its mean, as in "5%"."""
    precision_of: Annotated[list[Metric], Field(min_length=1)] = Field(default=["blocking"])
    """The metrics that `precision` applies to."""
    max_replications: Replications = 1000
    """Where `precision` gives up."""
    bins: Annotated[int, Field(ge=1, le=100_000)] = 48
    """The equal parts of `duration` in the results' time series."""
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
    """Stop when the value is known to this part of itself."""


class BacktestTable(Parameters):
    every: Period | None = None
    """How far apart the windows start. By default, the length of one: history, warm-up and run."""


class DialTable(Parameters):
    key: str
    """A key whose value is a number, and which trades the resource against loss."""
    between: Annotated[list[int | float], Field(min_length=2, max_length=2)]
    """Its two ends. If both are written as whole numbers, only whole numbers are tried."""


class FrontierTable(Parameters):
    resource: Literal["transceivers", "lightpaths", "wavelength_links", "slot_links", "cost"] = (
        "transceivers"
    )
    """What is traded against loss."""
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
