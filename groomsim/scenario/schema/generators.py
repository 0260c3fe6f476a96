"""The keys of `traffic.generator`."""

from collections import Counter
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from groomsim.plugins.parameters import Parameters
from groomsim.scenario.schema.values import MOST_UNITS, Name


class GeneratorTable(Parameters, extra="allow"):
    use: str
    """One of "uniform", "gravity", "intra-hot" or "inter-hot". Further keys are its own."""


def named_generator(value: Any) -> Any:
    return {"use": value} if isinstance(value, str) else value


Weight = Annotated[float, Field(ge=0, le=MOST_UNITS)]

_MOST_SIZES = 10_000


def _as_mix(value: Any) -> Any:
    """Turn a list of sizes, or a range of them, into weights by size."""
    if isinstance(value, dict) and value.keys() & {"from", "to", "step"}:
        first, last, step = numbers = value.get("from", 0), value.get("to", 0), value.get("step", 1)
        is_whole = all(type(each) is int and each > 0 for each in numbers)
        if value.keys() - {"from", "to", "step"} or not is_whole or first > last:
            raise ValueError("a range rises, in whole units, as in { from = 2, to = 8, step = 2 }")
        if (last - first) // step >= _MOST_SIZES:
            raise ValueError(f"that is over {_MOST_SIZES:,} sizes. Give a larger step")
        value = range(first, last + 1, step)
    return dict(Counter(map(str, value))) if isinstance(value, list | tuple | range) else value


Sizes = Annotated[dict[str | int, Weight], Field(min_length=1), BeforeValidator(_as_mix)]


class UniformTable(Parameters):
    use: Literal["uniform"]
    """Every ordered pair of nodes offers the same."""
    erlangs: Weight
    """The mean number of calls on offer in the whole network."""
    sizes: Sizes = Field(default={"1": 1.0})
    """The sizes of calls, in any of the forms of `traffic.sizes`."""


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
