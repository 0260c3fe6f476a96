"""Errors, by whose input is at fault. Each message names the place and the remedy."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class GroomsimError(Exception):
    """A fault that the user can mend."""


class InputError(GroomsimError):
    """A mistake in a scenario, a data file or an argument."""


class ConfigurationError(GroomsimError):
    """A configuration that the network cannot hold."""


class PolicyError(GroomsimError):
    """A policy raised an exception or made an illegal decision."""


class InputWarning(UserWarning):
    """Input that was accepted, but may not mean what its author thinks."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them when none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(word.casefold().strip(), by_folded, n=1):
        return f'Did you mean "{by_folded[near[0]]}"?'
    return f"Choose from: {some_of(by_folded.values(), 24) or '(there are none)'}."


def some_of(names: Iterable[str], most: int = 5) -> str:
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
