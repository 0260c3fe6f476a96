"""The keys of `traffic.generator`."""

from typing import Annotated, Any, Literal

from pydantic import Field

from groomsim.study.parameters import Parameters
from groomsim.study.schema.values import Name


class GeneratorTable(Parameters, extra="allow"):
    use: str
    """The generator: "intra-hot" or "inter-hot". Further keys are its parameters."""


def named_generator(value: Any) -> Any:
    return {"use": value} if isinstance(value, str) else value


class HotRegionsTable(Parameters):
    use: Literal["intra-hot", "inter-hot"]
    """Whether the heavy flows stay within a region or cross between the two."""
    west: Annotated[list[Name], Field(min_length=1)] | None = None
    """The nodes of one region. By default, the western half by position, or else the first half."""
    east: Annotated[list[Name], Field(min_length=1)] | None = None
    """The nodes of the other. A node in neither has no traffic of its own."""
    seed: int = Field(1, ge=0)
    """Of the matrices. It is apart from the run's, so every replication meets the same ones."""
