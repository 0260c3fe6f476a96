"""Errors, by whose input is at fault. Each message names the place and the remedy."""

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

Value = TypeVar("Value")

_MOST_MISTAKES = 20


class GroomsimError(Exception):
    """The base of every error that the user can mend. Its message names the place and the remedy.

    Examples:
        >>> import groomsim
        >>> try:
        ...     groomsim.load("no-such-scenario")
        ... except groomsim.GroomsimError as error:
        ...     print(type(error).__name__)
        InputError
    """


class InputError(GroomsimError):
    """A mistake in a scenario, a data file or an argument, or several: one in each of `args`.

    Examples:
        >>> import groomsim
        >>> try:
        ...     groomsim.load("starter", {"run.sede": 2})
        ... except groomsim.InputError as error:
        ...     print(error)
        starter: run.sede is not a known key. Did you mean "seed"?
    """

    def __str__(self) -> str:
        rest = len(self.args) - _MOST_MISTAKES
        return "\n".join(map(str, self.args[:_MOST_MISTAKES])) + f"\nand {rest} more" * (rest > 0)


class ConfigurationError(GroomsimError):
    """A configuration that the network cannot hold."""


class PolicyError(GroomsimError):
    """A policy raised an exception or made an illegal decision.

    Examples:
        >>> import groomsim
        >>> class Empty:
        ...     def design(self, brief):
        ...         raise NotImplementedError
        >>> try:
        ...     groomsim.plan(groomsim.load("ttr-holds", {"policies.mttr.design": Empty}))
        ... except groomsim.PolicyError as error:
        ...     print(error)
        policy "mttr", while planning: NotImplementedError...
    """


class InputWarning(UserWarning):
    """Input that was accepted, but may not mean what its author thinks.

    Examples:
        >>> import groomsim
        >>> with warnings.catch_warnings(action="error", category=groomsim.InputWarning):
        ...     groomsim.run(groomsim.load("ttr-holds", {"run.max_replications": 50}))
        Traceback (most recent call last):
        groomsim.model.errors.InputWarning: run.max_replications has no effect...
    """


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{place}: {mistake}" for mistake in error.args)) from error.__cause__


def map_checked(function: Callable[..., Value], *iterables: Iterable[Any]) -> list[Value]:
    """As `map`, but go on past an `InputError`, and at the end raise one with every mistake."""
    values, errors = [], []
    for arguments in zip(*iterables, strict=False):
        try:
            values.append(function(*arguments))
        except InputError as error:
            errors.append(error)
    if errors:
        mistakes = dict.fromkeys(mistake for error in errors for mistake in error.args)
        raise InputError(*mistakes) from errors[0].__cause__
    return values


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or else lists them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(word.casefold().strip(), by_folded, n=1):
        return f'Did you mean "{by_folded[near[0]]}"?'
    return f"Choose from: {some_of(by_folded.values(), 24) or '(there are none)'}."


def require_choice(key: str, value: object, choices: Any) -> None:
    """Raise `InputError` unless `value` is one of the `Literal` type `choices`."""
    if value not in (known := get_args(choices)):
        raise InputError(f'there is no {key} "{value}". {suggestion(str(value), known)}')


def some_of(names: Iterable[str], most: int = 5) -> str:
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
