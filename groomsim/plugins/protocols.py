"""What a plug-in is given, the methods it may have, and the decisions it may take."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import simpy

from groomsim.model.arrays import Floats, Ints
from groomsim.model.configuration import Configuration, Route
from groomsim.model.demand import Flow
from groomsim.model.forecast import Forecast
from groomsim.model.network import Network
from groomsim.optimize.spare.problem import SpareProblem

if TYPE_CHECKING:
    from groomsim.plugins.view import View


@dataclass(frozen=True, eq=False)
class Brief:
    """What a design is told."""

    network: Network
    flows: tuple[Flow, ...]
    forecast: Forecast
    rng: np.random.Generator
    now: float = 0.0
    measured: Floats | None = None
    """The offered load of each flow, when a trigger measured it and asked for this design."""
    current: Configuration | None = None
    """The configuration in place, if there is one."""

    @property
    def demand(self) -> Floats:
        """The demand of the moment: the measured load if there is one, else the forecast."""
        return self.forecast.at(self.now) if self.measured is None else self.measured


@dataclass(frozen=True, eq=False)
class Redesign:
    """Run the design again now, and put its result in place after `delay`."""

    reason: str = ""
    measured: Floats | None = None
    """The offered load of each flow to design for. Without it, the design has the forecast."""
    delay: float | str = 0.0


@dataclass(frozen=True)
class Reconfigure:
    """Put this configuration in place after `delay`."""

    configuration: Configuration
    reason: str = ""
    delay: float | str = 0.0
    measured: Floats | None = field(default=None, compare=False)
    """The offered load of each flow that it was made for, which the spare rule is then told."""


@dataclass(frozen=True)
class Reallocate:
    """Have the spare rule share out the spare capacity again."""


Decision = Redesign | Reconfigure | Reallocate
Process = Generator[simpy.Event | Decision, Any, None]
"""A SimPy process that may also yield decisions. It resumes once each has taken effect."""


@dataclass(frozen=True)
class Request:
    flow: int
    size: int
    routes: tuple[Route, ...]
    """The flow's routes that have room for it, in the order that the engine would try them."""


@dataclass(frozen=True)
class Rejection:
    time: float
    flow: int
    reason: str


class Design(Protocol):
    """Chooses lightpaths and routes. It may also have:

    - `plan(brief) -> Plan`, to give `groomsim plan` an objective and a bound;
    - `export(brief, path) -> list[Path]`, to write its program for `groomsim plan --export`;
    - `outlook(brief) -> Forecast`, to cut the forecast into other slots for the whole policy;
    - `serves_clients = True`, if it routes over the links of `brief.network.clients`;
    - `wireless = True`, if it plans the radio links of `brief.network.radio`, as pipes;
    - `default_trigger`, the name of the trigger to use when the scenario gives none.
    """

    def design(self, brief: Brief) -> Configuration: ...


class SpareRule(Protocol):
    """Reserves capacity: returns the spare units of each route, or None to let all flows share."""

    def allocate(self, problem: SpareProblem) -> Sequence[int] | Ints | None: ...


class Trigger(Protocol):
    """Watches the network as a SimPy process. A design or a spare rule may have `watch` too."""

    def watch(self, view: "View") -> Process: ...


class Admission(Protocol):
    """Decides each request that has room: True, False, or one of `request.routes`."""

    def admit(self, request: Request, view: "View") -> bool | Route: ...
