"""Every name that `groomsim` exports. Each must keep working in every later release."""

from groomsim.api import inspect, plan, run, ttr
from groomsim.model.configuration import Configuration, DoesNotFitError, Lightpath, Pipe, Route
from groomsim.model.demand import Flow
from groomsim.model.errors import GroomsimError, InputError, InputWarning, PolicyError
from groomsim.model.forecast import Forecast
from groomsim.model.network import Network
from groomsim.optimize.spare.problem import SpareProblem
from groomsim.plugins.parameters import Duration, Parameters, Period
from groomsim.plugins.plan import Plan
from groomsim.plugins.protocols import (
    Brief,
    Design,
    Process,
    Reallocate,
    Reconfigure,
    Redesign,
    Request,
    SpareRule,
    Trigger,
)
from groomsim.plugins.view import View
from groomsim.report.stored import load_results
from groomsim.scenario.huang import huang_scenario
from groomsim.scenario.load import Scenario, load

__all__ = [
    "Brief",
    "Configuration",
    "Design",
    "DoesNotFitError",
    "Duration",
    "Flow",
    "Forecast",
    "GroomsimError",
    "InputError",
    "InputWarning",
    "Lightpath",
    "Network",
    "Parameters",
    "Period",
    "Pipe",
    "Plan",
    "PolicyError",
    "Process",
    "Reallocate",
    "Reconfigure",
    "Redesign",
    "Request",
    "Route",
    "Scenario",
    "SpareProblem",
    "SpareRule",
    "Trigger",
    "View",
    "huang_scenario",
    "inspect",
    "load",
    "load_results",
    "plan",
    "run",
    "ttr",
]
