"""The top level of a scenario file."""

from typing import Any

from pydantic import Field

from groomsim.study.parameters import Parameters
from groomsim.study.schema.network import NetworkTable
from groomsim.study.schema.run import RunTable
from groomsim.study.schema.traffic import TrafficTable


class ScenarioTable(Parameters):
    title: str = ""
    """Shown above the results."""
    time_unit: str = "h"
    """Of bare numbers in the scenario, and of every time in the results."""
    network: NetworkTable
    traffic: TrafficTable
    run: RunTable = RunTable()
    policies: dict[str, dict[str, Any]] = Field(default_factory=dict)
