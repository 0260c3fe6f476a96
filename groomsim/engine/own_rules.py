"""Asking a user's function about a request: compiled if it can be, and else in plain Python."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from groomsim.compiled import kernel
from groomsim.compiled.callbacks import compile_callback
from groomsim.engine.tables import NOWHERE
from groomsim.model.arrays import read_only
from groomsim.model.errors import PolicyError, warn
from groomsim.plugins.own_rule import OwnRule
from groomsim.plugins.present_values import calls_compiled_code, values_read, with_present_values

NOT_COMPILED = 0
"""Stands for the address of a function that no kernel can call."""
FAULT = -2
"""What a compiled function answers if it raises an exception, or returns nonsense."""
SHIFT = 32
"""An answer (a, b) reaches a kernel as `a + (b + 1 << SHIFT)`, so a lone a stands for (a, -1)."""

_MOST_KEPT = 64


class OwnRuleFault(Exception):  # noqa: N818
    """A kernel cannot use a function's answer. Asking again in plain Python will say why."""


class Asking:
    """A user's function. `example` is a named tuple of all that it may ask for, in their types."""

    def __init__(self, rule: OwnRule, example: Any) -> None:
        self.name, self._rule, self._example = rule.name, rule, example
        self._asked, self._constants = rule.arguments(example._fields)
        self._callback: Any = None
        self.is_agent, self._function = rule.is_agent, rule.function
        if not self.is_agent and calls_compiled_code(rule.function):
            self._function = with_present_values(rule.function)

    def ask(self, given: tuple[Any, ...]) -> Any:
        """Return its answer, in plain Python."""
        values = {name: getattr(given, name) for name in self._asked}
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                values[name] = read_only(value)
        return self._function(**values, **self._constants)

    def address(self) -> int:
        """Compile it, and return its address. If that fails, warn and return NOT_COMPILED."""
        if numba.config.DISABLE_JIT or self.is_agent:
            return NOT_COMPILED
        if (key := self.frozen_values()) not in _compiled:
            _compiled[key] = self._compile()
            for oldest in list(_compiled)[:-_MOST_KEPT]:
                del _compiled[oldest]
        self._callback = _compiled[key]  # which keeps its code alive
        if isinstance(self._callback, str):
            warn(
                f"{self._rule.place}: {self.name} cannot be compiled, so the policy runs in plain "
                f"Python, about a hundred times more slowly. {self._callback}"
            )
            return NOT_COMPILED
        _running.get({})[self] = key
        return int(self._callback.address)

    def frozen_values(self) -> object:
        """Return a key for its code, and for every value that compiling it freezes."""
        constants = tuple((name, _frozen(value)) for name, value in self._constants.items())
        return type(self._example), values_read(self._rule.function, constants)

    def differs_when_compiled(self) -> PolicyError:
        return PolicyError(
            f"{self.name} fails when it is compiled, but not in plain Python. Look for an integer "
            'that overflows or an index out of range, or run with engine = "simpy".'
        )

    def _compile(self) -> Any:
        """Return the compiled function, or else why there is none."""
        names = {
            "rule": with_present_values(self._rule.function, compiled=True),
            "as_number": _as_number,
            **{f"constant_{name}": _frozen(value) for name, value in self._constants.items()},
        }
        exec(_caller(self._asked, list(self._constants)), names)
        try:
            with warnings.catch_warnings(action="ignore"):
                return compile_callback(names["call"], self._example)
        except Exception as error:  # numba raises errors of many kinds
            return _first_reason(error, self._rule.function.__code__.co_filename)


_compiled: dict[object, Any] = {}
_running: ContextVar[dict[Asking, object]] = ContextVar("compiled rules")


@contextmanager
def rules_kept_constant() -> Iterator[None]:
    """Refuse a replication during which a value changed that a compiled rule had frozen."""
    token = _running.set(running := dict[Asking, object]())
    try:
        yield
    finally:
        _running.reset(token)
    for asking, frozen in running.items():
        if asking.frozen_values() != frozen:
            raise PolicyError(
                f"{asking.name} reads a value that changes during the run, and compiled code sees "
                'only its first value. Decide in admit instead, or run with engine = "simpy".'
            )


def is_whole(answer: object) -> bool:
    return isinstance(answer, Integral) and not isinstance(answer, bool)


def _caller(asked: Sequence[str], constants: Sequence[str]) -> str:
    """Return the text of a function that passes on the arguments that the user's one names."""
    passed = [f"{name}=given.{name}" for name in asked]
    passed += [f"{name}=constant_{name}" for name in constants]
    return (
        "def call(given):\n"
        "    try:\n"
        f"        return as_number(rule({', '.join(passed)}))\n"
        "    except Exception:\n"
        f"        return {FAULT}\n"
    )


def _as_number(answer: object) -> int:
    """In compiled code, turn an answer into the one integer that a kernel takes."""
    raise NotImplementedError


@overload(_as_number)
def _by_type(answer):  # type: ignore[no-untyped-def]  # numba compares it with the lambdas
    kind = answer.type if isinstance(answer, types.Optional) else answer
    parts = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
    if not all(isinstance(part, types.Integer) for part in parts) or (
        parts != [kind] and len(parts) != 2
    ):
        return lambda answer: NOWHERE if answer is None else FAULT
    if isinstance(kind, types.Integer):
        return lambda answer: NOWHERE if answer is None else _packed(answer + 0, NOWHERE)

    def of_pair(answer):  # type: ignore[no-untyped-def]
        if answer is None:
            return NOWHERE
        first, second = answer
        return _packed(first, second)

    return of_pair


@kernel
def _packed(first: int, second: int) -> int:
    if first == NOWHERE:
        return NOWHERE
    in_range = 0 <= first < 2**30 and NOWHERE <= second < 2**30
    return int(np.int64(first) + (np.int64(second) + 1 << SHIFT)) if in_range else FAULT


def _frozen(value: Any) -> Any:
    """numba takes no list as a constant, and keeps only the address of a large array."""
    if isinstance(value, np.ndarray):
        return value.copy()
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _first_reason(error: Exception, file: str) -> str:
    """Return one sentence out of numba's long message, with the user's line if it names one."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    said = (line.strip() for line in text.splitlines() if not line.startswith("Failed in"))
    reason = next(filter(None, said), type(error).__name__).rstrip(".:")
    line = re.search(rf'{re.escape(Path(file).name)}(?:", line | \()(\d+)', text)
    return f"At line {line[1]}: {reason}." if line else f"{reason}."
