"""Solving equal problems once, and handing the answers to other processes."""

import functools
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_MOST_KEPT = 256  # for each optimiser


class Solved(NamedTuple):
    optimiser: str
    arguments: Hashable
    answer: Any


_answers: defaultdict[str, OrderedDict[Hashable, Any]] = defaultdict(OrderedDict)
_collected: ContextVar[list[Solved] | None] = ContextVar("collected", default=None)


def solved_once(optimiser: Function) -> Function:
    """For a function whose answer depends on its arguments alone, and is never changed."""
    name = f"{optimiser.__module__}.{optimiser.__qualname__}"

    @functools.wraps(optimiser)
    def solve(*positional: Hashable, **keywords: Hashable) -> Any:
        arguments = positional, tuple(keywords.items())
        if (answer := _answers[name].get(arguments)) is None:
            answer = optimiser(*positional, **keywords)
        solved = Solved(name, arguments, answer)
        remember([solved])
        if (collected := _collected.get()) is not None:
            collected.append(solved)
        return answer

    return cast(Function, solve)


@contextmanager
def collecting() -> Iterator[list[Solved]]:
    """The answers given meanwhile, for another process to `remember`."""
    collected: list[Solved] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def remember(solved: Iterable[Solved]) -> None:
    for optimiser, arguments, answer in solved:
        kept = _answers[optimiser]
        kept[arguments] = answer
        kept.move_to_end(arguments)
        if len(kept) > _MOST_KEPT:
            kept.popitem(last=False)


def forget() -> None:
    """So that a benchmark times the work, or a test sees it done again."""
    _answers.clear()
