"""The keys of `[run]`."""

from typing import Annotated

from pydantic import Field

from groomsim.study.parameters import Duration, Parameters, Period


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
