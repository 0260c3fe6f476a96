"""The keys of `traffic.generator`."""

from typing import Annotated, Any, Literal

from pydantic import Field

from groomsim.plugins.parameters import Parameters
from groomsim.scenario.schema.values import MOST_UNITS, Name


class GeneratorTable(Parameters, extra="allow"):
    use: str
    """One of "uniform", "gravity", "intra-hot" or "inter-hot". Further keys are its own."""


def named_generator(value: Any) -> Any:
    return {"use": value} if isinstance(value, str) else value


Weight = Annotated[float, Field(ge=0, le=MOST_UNITS)]


class UniformTable(Parameters):
    use: Literal["uniform"]
    """Every ordered pair of nodes offers the same."""
    erlangs: Weight
    """The mean number of calls on offer in the whole network."""
    sizes: Annotated[dict[str | int, Weight], Field(min_length=1)] = Field(default={"1": 1.0})
    """How often each size is asked for, as in `{ 1 = 8, 3 = 4, 12 = 2, 48 = 1 }`."""


class GravityTable(UniformTable):
    use: Literal["gravity"]  # type: ignore[assignment]
    """Each ordered pair offers in proportion to the product of its nodes' masses."""
    masses: dict[Name, Weight] | None = None
    """By node; one that is left out has no traffic. By default, each node's number of links."""


class HotRegionsTable(Parameters):
    use: Literal["intra-hot", "inter-hot"]
    """Whether the heavy flows stay within a region or cross between the two."""
    west: Annotated[list[Name], Field(min_length=1)] | None = None
    """The nodes of one region. By default, the western half by position, or else the first half."""
    east: Annotated[list[Name], Field(min_length=1)] | None = None
    """The nodes of the other. A node in neither has no traffic of its own."""
    seed: int = Field(1, ge=0)
    """Of the matrices. It is apart from the run's, so every replication meets the same ones."""
