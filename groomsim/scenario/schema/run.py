"""The keys of `[run]` and `[search]`."""

from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from groomsim.plugins.parameters import Fraction, Parameters, Period, checked_duration

Replications = Annotated[int, Field(ge=1, le=10_000_000)]
Metric = Literal["blocking", "bandwidth_blocking", "ttr", "lightpaths", "reconfigurations"]


def _warmup(value: object) -> float | str:
    return "auto" if value == "auto" else checked_duration(value)


class RunTable(Parameters):
    duration: Period | None = None
    """Measured time, after the warm-up. With a series, by default the rest of it."""
    warmup: Annotated[float | str, PlainValidator(_warmup)] = 0.0
    """Simulated first, and left out of the results. With "auto", pilot runs find its length."""
    replications: Replications = 30
    """Independent runs of each policy. With `precision`, the first batch of them."""
    seed: Annotated[int, Field(ge=0)] = 1
    """Decides all the random numbers."""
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


class SearchTable(Parameters):
    blocking: Fraction
    """The target, as in "1%". Each policy gets the highest value of `key` that meets it."""
    key: str = "traffic.scale"
    """A key whose value is a real number, and with which blocking rises."""
    between: Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=2, max_length=2)] = (
        Field(default=[0.25, 4.0])
    )
    """The lowest and highest values to try."""
    tolerance: Fraction = 0.01
    """Stop when the value is known to this part of itself."""
