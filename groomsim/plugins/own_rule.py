"""A user's rule for each request, given as a plain function."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from groomsim.model.errors import InputError, PolicyError, suggestion
from groomsim.optimize.routing import RoutingRules


def plain_function(plugin: object) -> Callable[..., Any] | None:
    """Return the plug-in if it is a function, without any numba decorator, and else None."""
    function = getattr(plugin, "py_func", plugin)
    return function if inspect.isfunction(function) else None


def has_own_assignment(policy: Mapping[str, Any]) -> bool:
    """Return whether an `online` policy's table gives a function, and not a built-in's name."""
    entry = policy.get("assignment") if policy.get("use") == "online" else None
    if isinstance(entry, str):
        return ":" in entry or entry.endswith(".py")
    return isinstance(entry, dict) or plain_function(entry) is not None


@dataclass(frozen=True, eq=False)
class OwnRule:
    """A function that names, as its arguments, what the engine should give it.

    Attributes:
        constants: The values that the scenario gives to its other arguments.
        place: Where the scenario names it.
    """

    function: Callable[..., Any]
    constants: Mapping[str, Any] = field(default_factory=dict)
    place: str = "the policy"

    @property
    def is_agent(self) -> bool:
        """An agent is plain Python, and is asked about new calls alone."""
        return bool(getattr(self.function, "is_agent", False))

    @classmethod
    def of(cls, rule: object) -> "OwnRule":
        """Return a rule as it is, or one made of a function that a policy's object holds."""
        if isinstance(rule, cls):
            return rule
        if (function := plain_function(rule)) is None:
            raise PolicyError(f"{rule!r:.80} is not a plain function. Define one with def.")
        return cls(function)

    @property
    def name(self) -> str:
        return self.function.__name__

    def as_routing(self) -> RoutingRules:
        """Return it as a policy's routing. Of its parameters, `routes` is the engine's."""
        constants = dict(self.constants)
        routes = constants.pop("routes", RoutingRules.routes)
        if type(routes) is not int or not 0 <= routes <= 1000:
            raise InputError(f"{self.place}.routes = {routes!r}: it should be from 0 to 1000.")
        return RoutingRules(replace(self, constants=constants), routes)

    def arguments(self, offered: Collection[str]) -> tuple[list[str], dict[str, Any]]:
        """Return those of the `offered` names that it asks for, and the values of the others.

        An argument with a default is never the engine's, so a later release can offer more names.
        """
        declared = inspect.signature(self.function).parameters
        defaults = {
            n: each.default for n, each in declared.items() if each.default is not each.empty
        }
        for key in self.constants.keys() - declared.keys():
            hint = suggestion(key, defaults) if defaults else "It takes no parameters."
            raise InputError(f"{self.place}.{key} is not an argument of {self.name}. {hint}")
        constants = defaults | dict(self.constants)
        asked = [name for name in declared if name not in constants]
        for name in asked:
            if name not in offered:
                raise InputError(
                    f"{self.place}: {self.name} takes {name}, which the engine does not give. "
                    f"{suggestion(name, offered)} A parameter needs a value or a default."
                )
        if self._draws_at_random():
            raise InputError(
                f"{self.place}: {self.name} draws random numbers, which would not follow the "
                "seed. Take the argument random instead, which lies between 0 and 1."
            )
        return asked, constants

    def _draws_at_random(self) -> bool:
        return "random" in self.function.__code__.co_names
