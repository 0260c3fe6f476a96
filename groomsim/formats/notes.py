"""What a reader says besides its result: what it assumed, and what looks wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from groomsim.model.errors import located, warn

_subject: ContextVar[str] = ContextVar("subject", default="")
_assumptions: ContextVar[list[str] | None] = ContextVar("assumptions", default=None)


@contextmanager
def about(name: str) -> Iterator[None]:
    """Put `name` in front of each note and error from inside."""
    token = _subject.set(f"{_subject.get()}{name}: ")
    try:
        with located(name):
            yield
    finally:
        _subject.reset(token)


def assume(message: str) -> None:
    """Note a reading that follows the format's custom. Only `inspect` shows it."""
    if (assumptions := _assumptions.get()) is not None:
        assumptions.append(_subject.get() + message)


def doubt(message: str) -> None:
    """Warn of something that may make a result differ from what the user meant."""
    warn(_subject.get() + message)


@contextmanager
def collecting_assumptions() -> Iterator[list[str]]:
    assumptions: list[str] = []
    token = _assumptions.set(assumptions)
    try:
        yield assumptions
    finally:
        _assumptions.reset(token)
