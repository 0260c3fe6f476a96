"""The optional abilities of plug-ins, beyond the one method that each role needs.

A plug-in has an ability if it has the protocol's member. It need not inherit from anything.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

from groomsim.model.configuration import Configuration, Lightpath, Route
from groomsim.model.forecast import Forecast
from groomsim.model.network import Network
from groomsim.optimize.grooming import GroomingRules
from groomsim.optimize.recovery import RecoveryRules
from groomsim.optimize.routing import RoutingRules
from groomsim.plugins.protocols import Brief, Request
from groomsim.plugins.view import View


@dataclass(frozen=True, eq=False)
class Plan:
    """What a design's optional `plan(brief)` method returns, for `groomsim plan` to report.

    Attributes:
        configurations: One configuration, or one for each instant of the forecast.
        objective: The value that the design reached, in its own terms.
        bound: A value that no configuration can beat, if one is proven for the whole problem.
        optimal: Whether the objective is proven to be the best.
        details: More keys for the JSON. Arrays and sets become lists, and NaN and infinity
            become null. A name that groomsim uses itself, such as "status", is kept as
            "design_status", with a warning. `PlanReport` says how to show details in the report.

    Examples:
        >>> import groomsim
        >>> from groomsim import Configuration, Lightpath, Plan, Route
        >>> class Direct:
        ...     def design(self, brief):
        ...         return Configuration([Lightpath(["A", "B"])], [Route(0, [0])])
        ...
        ...     def plan(self, brief):
        ...         return Plan([self.design(brief)], objective=1, details={"tries": 3})
        >>> scenario = groomsim.load({
        ...     "network": {"links": [["A", "B"]], "wavelengths": 1, "capacity": 8},
        ...     "traffic": {"model": "replay", "flows": [{"from": "A", "to": "B", "demand": 4}]},
        ...     "policies": {"mine": {"design": Direct}},
        ... })
        >>> groomsim.plan(scenario).to_dict()["tries"]
        3
    """

    configurations: Sequence[Configuration]
    objective: float | None = None
    bound: float | None = None
    optimal: bool = False
    details: dict[str, Any] = field(default_factory=dict)


Ability = TypeVar("Ability")


def supporting(ability: type[Ability], plugin: object) -> Ability | None:
    """Return `plugin` if it has the members of the protocol `ability`, and None if not.

    From Python 3.12, `isinstance` would miss the members that a wrapper forwards by `__getattr__`.
    """
    members = (name for name in vars(ability) if not name.startswith("_"))
    has_all = all(getattr(plugin, name, None) is not None for name in members)
    return cast(Ability, plugin) if has_all else None


class Admission(Protocol):
    """A part of a planned policy that decides each request for which there is room."""

    def admit(self, request: Request, view: View) -> bool | Route:
        """Return True to carry it, False to reject it, or the one of `request.routes` to use."""


class AlternateRouting(Protocol):
    """A part of a planned policy that lets requests leave their planned routes."""

    def routing_rules(self) -> RoutingRules:
        """Return the rules by which the engine does that."""


class Recovery(Protocol):
    """A part of a planned or an online policy that acts on lightpaths which are cut."""

    def recovery_rules(self) -> RecoveryRules:
        """Return the rules by which the engine does that."""


class NetworkCheck(Protocol):
    """An installed part whose optimiser refuses some networks, for `inspect` to ask."""

    def check_network(self, network: Network) -> None:
        """Raise `InputError` if the optimiser would."""


class OpeningCheck(Protocol):
    """An installed part that can refuse a scenario before any replication is simulated."""

    def check_opening(self, view: View) -> None:
        """Raise an error if the part cannot work on the network as it stands at time zero."""


class OnlineGrooming(Protocol):
    """A whole policy that has the engine set lightpaths up and tear them down, call by call."""

    def grooming_rules(self) -> GroomingRules:
        """Return the rules by which the engine does that."""


class LightpathList(Protocol):
    """A design whose lightpaths an online policy can `start` from, without running the design."""

    def listed_lightpaths(self, network: Network) -> Sequence[Lightpath]:
        """Return the lightpaths to keep lit. They need not carry every flow."""


class Planning(Protocol):
    """A design that tells `groomsim plan` more than its configuration."""

    def plan(self, brief: Brief) -> Plan:
        """Return the configurations, with their objective and any bound."""


class Exporting(Protocol):
    """A design that can write its mathematical program, for `groomsim plan --export`."""

    def export(self, brief: Brief, path: Path) -> Sequence[Path]:
        """Write an .lp or .mps file at `path`, or several beside it, and return their paths."""


class Outlook(Protocol):
    """A design that chooses the forecast's slots for its whole policy."""

    def outlook(self, brief: Brief) -> Forecast:
        """Return the forecast to use, such as `brief.forecast.in_slots(12)`."""


class DefaultTrigger(Protocol):
    """A design that names the trigger to use when the scenario gives none."""

    @property
    def default_trigger(self) -> str: ...


class ClientService(Protocol):
    """A design that says whether it routes over the links of `brief.network.clients`."""

    @property
    def serves_clients(self) -> bool: ...


class Wireless(Protocol):
    """A design that says whether it plans the radio links of `brief.network.radio`, as pipes."""

    @property
    def wireless(self) -> bool: ...


class SeedUse(Protocol):
    """A design with a `seed` parameter that says whether its chosen method is random at all."""

    @property
    def uses_seed(self) -> bool: ...


class Dialled(Protocol):
    """A part with parameters that trade resources against blocking, for `[frontier]` to vary."""

    @property
    def dial(self) -> Mapping[str, tuple[float, float]]:
        """For each such parameter: its value that uses the most resources, and the least."""
