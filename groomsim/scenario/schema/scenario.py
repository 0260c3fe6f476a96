"""The top level of a scenario file."""

from typing import Any

from pydantic import Field

from groomsim.plugins.parameters import Parameters
from groomsim.scenario.schema.control import ControlTable
from groomsim.scenario.schema.failures import FailuresTable
from groomsim.scenario.schema.network import CostsTable, NetworkTable
from groomsim.scenario.schema.run import BacktestTable, FrontierTable, RunTable, SearchTable
from groomsim.scenario.schema.traffic import ClientTable, TrafficTable


class ScenarioTable(Parameters):
    title: str = ""
    """Shown above the results."""
    time_unit: str = "h"
    """Of bare numbers in the scenario, and of every time in the results."""
    network: NetworkTable
    traffic: TrafficTable
    clients: dict[str, ClientTable] = Field(default_factory=dict)
    """Data networks over the optical core, by name. See [Benders](../background/benders.md)."""
    control: ControlTable = ControlTable()
    """What policies can know, and how long changes take. `control = "instant"` sets each key to 0.
    See [The control plane](../background/control.md)."""
    costs: CostsTable = CostsTable()
    failures: FailuresTable | None = None
    """Fibre cuts and node failures. See [Failures](../guides/failures.md)."""
    run: RunTable = RunTable()
    sweep: dict[str, Any] = Field(default_factory=dict)
    """Keys to vary, each with its list of values. See [Studies](../guides/studies.md#sweeps)."""
    search: SearchTable | None = None
    backtest: BacktestTable | None = None
    frontier: FrontierTable | None = None
    policies: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By name. Each has a `design` and perhaps other parts, or else a `use`."""
