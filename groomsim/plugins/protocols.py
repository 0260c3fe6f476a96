"""The three roles of a plug-in, what each is given, and the decisions that a trigger may take."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import simpy

from groomsim.model.arrays import Floats, Ints
from groomsim.model.configuration import Configuration, Route
from groomsim.model.demand import Flow
from groomsim.model.forecast import Forecast
from groomsim.model.network import Network
from groomsim.optimize.spare.problem import SpareProblem
from groomsim.plugins.view import View


@dataclass(frozen=True, eq=False)
class Brief:
    """What a design is given to work from.

    Attributes:
        network: The nodes, links and limits. During a failure, it has only the links that work.
        flows: The traffic's flows. Routes and arrays of demand refer to them by index.
        forecast: The demand to expect of each flow, slot by slot.
        rng: Random numbers that follow the seed, and leave the traffic alone.
        now: The simulated time that the design is for, in the scenario's time unit.
        measured: The offered load of each flow, if a trigger measured it for this design.
        current: What works of the configuration in place, or None for the first design.

    Examples:
        >>> import groomsim
        >>> from groomsim_policies.fixed import Fixed
        >>> flows = [{"from": "A", "to": "B", "demand": 5}]
        >>> class Telling(Fixed):
        ...     def design(self, brief):
        ...         briefs.append(brief)
        ...         return super().design(brief)
        >>> briefs = []
        >>> _ = groomsim.plan(groomsim.load({
        ...     "network": {"links": [["A", "B"]], "wavelengths": 1, "capacity": 8},
        ...     "traffic": {"model": "replay", "flows": flows},
        ...     "policies": {"mine": {"design": Telling}},
        ... }))
        >>> briefs[0].demand.tolist(), briefs[0].network.capacity, briefs[0].current
        ([5.0], 8, None)
    """

    network: Network
    flows: tuple[Flow, ...]
    forecast: Forecast
    rng: np.random.Generator
    now: float = 0.0
    measured: Floats | None = None
    current: Configuration | None = None

    @property
    def demand(self) -> Floats:
        """The demand of the moment: the measured load if there is one, else the forecast."""
        return self.forecast.at(self.now) if self.measured is None else self.measured


@dataclass(frozen=True, eq=False)
class Redesign:
    """The decision to run the design again now, and to put its result in place.

    Attributes:
        reason: A few words for the reconfiguration log.
        measured: The offered load of each flow to design for. Without it, the forecast is used.
        delay: The time to decide, which comes before those of `[control]`.
        at: A later time to design for. The set-up starts just early enough to end then.

    Examples:
        >>> class Hourly:
        ...     def watch(self, view):
        ...         while True:
        ...             meter = view.meter()
        ...             yield view.wait("1 h")
        ...             yield Redesign("hourly", meter.offered().mean, delay="2 min")
    """

    reason: str = ""
    measured: Floats | None = None
    delay: float | str = 0.0
    at: float = 0.0


@dataclass(frozen=True)
class Reconfigure:
    """The decision to put a given configuration in place, without running the design.

    Calls whose routes are gone are moved, and dropped if they do not fit.

    Attributes:
        configuration: It is checked at once, and the run stops if the network cannot hold it.
        reason: A few words for the reconfiguration log.
        delay: The time to decide, which comes before those of `[control]`.
        measured: The offered load of each flow that it was made for. The spare rule is told it.
        make_before_break: If true, calls also move so as to follow the new shares, and the
            change is given up if it would drop a call. `view.configuration` then stays as it was.
        at: A later time for it to take effect. The set-up starts just early enough to end then.

    Examples:
        >>> class Maintenance:
        ...     def watch(self, view):
        ...         usual = view.configuration
        ...         yield view.wait("2 h")
        ...         yield Reconfigure(Configuration([], []), "all dark")
        ...         yield view.wait("10 min")
        ...         yield Reconfigure(usual, "restored")
    """

    configuration: Configuration
    reason: str = ""
    delay: float | str = 0.0
    measured: Floats | None = field(default=None, compare=False)
    make_before_break: bool = False
    at: float = 0.0


@dataclass(frozen=True)
class Reallocate:
    """The decision to have the spare rule share out the spare capacity again.

    Examples:
        >>> class AfterEachRejection:
        ...     def watch(self, view):
        ...         while True:
        ...             yield view.rejection()
        ...             yield Reallocate()
    """


Decision = Redesign | Reconfigure | Reallocate
Process = Generator[simpy.Event | Decision, Any, None]
"""The type of `watch`: a SimPy process that may also yield decisions.

It resumes when the event has happened, or when the decision has taken effect.

Examples:
    >>> def watch(self, view: View) -> Process:
    ...     yield view.next_slot()
    ...     yield Redesign("the second slot")
"""


@dataclass(frozen=True)
class Request:
    """A request for which there is room, as a policy's `admit(request, view)` is given it.

    Attributes:
        flow: Its flow's index.
        size: The units that it asks for.
        routes: The flow's routes that have room, in the order that the engine would try them.

    Examples:
        >>> def admit(request, view):  # True, False, or the route to take
        ...     return min(request.routes, key=lambda route: len(route.lightpaths))
        >>> admit(Request(0, 1, (Route(0, [1, 2]), Route(0, [3]))), view=None).lightpaths
        (3,)
    """

    flow: int
    size: int
    routes: tuple[Route, ...]


@dataclass(frozen=True)
class Rejection:
    """A rejected request, which is the value of the event `view.rejection()`.

    Where a reading shows several, it is one of the flow and the reason that had most.

    Attributes:
        time: That of the reading which shows it, in the scenario's time unit.
        flow: Its flow's index.
        reason: One of the keys of a result's `rejected_by_reason`, such as "lightpath_full".

    Examples:
        >>> class OnFullLightpath:
        ...     def watch(self, view):
        ...         while True:
        ...             rejection = yield view.rejection()
        ...             if rejection.reason == "lightpath_full":
        ...                 yield Redesign(f"flow {rejection.flow} was rejected")
    """

    time: float
    flow: int
    reason: str


@dataclass(frozen=True)
class Failure:
    """What has just failed or been repaired: the value of `view.failure()` and `view.repair()`.

    Attributes:
        time: When, in the scenario's time unit.
        links: The ends of each link, those of the `nodes` too.
        nodes: Their names.

    Examples:
        >>> class AroundEachCut:
        ...     def watch(self, view):
        ...         while True:
        ...             failure = yield view.failure()
        ...             yield Redesign(f"{len(failure.links)} links failed", delay="10 min")
    """

    time: float
    links: tuple[tuple[str, str], ...]
    nodes: tuple[str, ...]


class Design(Protocol):
    """The part of a policy that chooses lightpaths and routes.

    The manual's page on plug-ins lists its optional members, such as `plan` and `export`.

    Examples:
        >>> import groomsim
        >>> from groomsim import Configuration, Lightpath, Route
        >>> class Direct:
        ...     def design(self, brief):
        ...         lightpaths = [Lightpath([flow.source, flow.target]) for flow in brief.flows]
        ...         routes = [Route(index, [index]) for index in range(len(brief.flows))]
        ...         return Configuration(lightpaths, routes)
        >>> scenario = groomsim.load({
        ...     "network": {"links": [["A", "B"]], "wavelengths": 1, "capacity": 8},
        ...     "traffic": {"model": "replay", "flows": [{"from": "A", "to": "B", "demand": 5}]},
        ...     "policies": {"mine": {"design": Direct}},
        ... })
        >>> groomsim.plan(scenario).to_dict()["configurations"][0]["lightpaths"]
        [{'path': ['A', 'B'], 'wavelengths': [0]}]
    """

    def design(self, brief: Brief) -> Configuration:
        """Choose a configuration, at the start and at each `Redesign`.

        Args:
            brief: The network, the flows and their demand.

        Returns:
            The configuration. Lightpaths without wavelengths get them by first fit.

        Raises:
            DoesNotFitError: Not all the demand can be placed.
        """


class SpareRule(Protocol):
    """The part of a policy that reserves spare capacity for each route.

    Examples:
        >>> import groomsim
        >>> class TwoEach:
        ...     def allocate(self, problem):
        ...         return [2] * len(problem.routes)
        >>> scenario = groomsim.load({
        ...     "network": {"links": [["A", "B"]], "wavelengths": 1, "capacity": 8},
        ...     "traffic": {"model": "replay", "flows": [{"from": "A", "to": "B", "demand": 5}]},
        ...     "policies": {"mine": {"design": "fixed", "spare": TwoEach}},
        ... })
        >>> groomsim.plan(scenario).to_dict()["spare"]["units"]
        [2]
    """

    def allocate(self, problem: SpareProblem) -> Sequence[int] | Ints | None:
        """Share out the free capacity, at the start and after each decision.

        Args:
            problem: The routes, the room in each pool, and the flows' levels and rates.

        Returns:
            The spare units of each of `problem.routes`, or None to let all flows share.
        """


class Trigger(Protocol):
    """The part of a policy that watches the network, and decides when to change it.

    A design or a spare rule may have `watch` too.

    Examples:
        >>> import groomsim
        >>> class EachSlot:
        ...     def watch(self, view):
        ...         while True:
        ...             yield view.next_slot()
        ...             yield groomsim.Redesign("a new slot")
        >>> flows = [{"from": "A", "to": "B", "demand": [5, 12]}]
        >>> scenario = groomsim.load({
        ...     "network": {"links": [["A", "B"]], "wavelengths": 2, "capacity": 8},
        ...     "traffic": {"model": "replay", "step": "1 h", "flows": flows},
        ...     "run": {"duration": "2 h"},
        ...     "policies": {"mine": {"design": "icet", "trigger": EachSlot}},
        ... })
        >>> (change,) = groomsim.run(scenario, jobs=1).to_dict()["policies"]["mine"]["changes"]
        >>> change["reason"], change["added"]
        ('a new slot', ['A>B'])
        >>> round(3600 * (change["time"] - 1))  # seconds to light it and to move the traffic
        170
    """

    def watch(self, view: View) -> Process:
        """Run as a SimPy process, from the start of each replication.

        Args:
            view: The network's present state, and the events that can be waited for.

        Yields:
            An event to wait for, or a `Redesign`, `Reconfigure` or `Reallocate`.
        """
