"""The objects that the commands return in Python."""

import copy
from collections.abc import Mapping
from typing import Any

from rich.console import RenderableType

from groomsim.report.plan_table import plan_table
from groomsim.report.run_table import run_table
from groomsim.report.terminal import as_string


class Result:
    """Prints as the command's table."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        self._data = data

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return copy.deepcopy(dict(self._data))

    def __rich__(self) -> RenderableType:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_string(self.__rich__())


class RunResult(Result):
    """What `groomsim.run` returns."""

    def __rich__(self) -> RenderableType:
        return run_table(self._data)


class PlanResult(Result):
    """What `groomsim.plan` returns."""

    def __rich__(self) -> RenderableType:
        return plan_table(self._data)
