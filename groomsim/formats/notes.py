"""What a reader says besides its result: what it assumed, and what looks wrong."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from groomsim.model.errors import located, warn

_subject: ContextVar[str] = ContextVar("subject", default="")
_assumptions: ContextVar[list[str] | None] = ContextVar("assumptions", default=None)
_doubts: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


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
    if (doubts := _doubts.get()) is not None:
        doubts.append(_subject.get() + message)
    warn(_subject.get() + message)


def collecting_assumptions() -> AbstractContextManager[list[str]]:
    return _collecting(_assumptions)


def collecting_doubts() -> AbstractContextManager[list[str]]:
    """They are still given as warnings."""
    return _collecting(_doubts)


@contextmanager
def _collecting(kind: ContextVar[list[str] | None]) -> Iterator[list[str]]:
    notes: list[str] = []
    token = kind.set(notes)
    try:
        yield notes
    finally:
        kind.reset(token)
