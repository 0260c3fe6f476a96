"""Solving equal problems once, and handing the answers to other processes."""

import functools
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Answers = Mapping[Hashable, Any]
"""By the optimiser and its arguments."""

_given: ContextVar[Answers] = ContextVar("given", default=MappingProxyType({}))
_collected: ContextVar[dict[Hashable, Any] | None] = ContextVar("collected", default=None)


def solved_once(optimiser: Function) -> Function:
    """Remember a function's answers. They must depend on its arguments alone, and be immutable."""
    remembering = functools.lru_cache(maxsize=256)(optimiser)
    name = f"{optimiser.__module__}.{optimiser.__qualname__}"

    @functools.wraps(optimiser)
    def solve(*positional: Hashable, **keywords: Hashable) -> Any:
        question = name, positional, tuple(keywords.items())
        if question in (given := _given.get()):
            answer = given[question]
        else:
            answer = remembering(*positional, **keywords)
        if (collected := _collected.get()) is not None:
            collected[question] = answer
        return answer

    vars(solve).update(cache_clear=remembering.cache_clear, cache_info=remembering.cache_info)
    return cast(Function, solve)


@contextmanager
def collecting() -> Iterator[Answers]:
    """Collect the answers given inside the block, so that another process can reuse them."""
    collected: dict[Hashable, Any] = {}
    with _setting(_collected, collected):
        yield collected


def knowing(answers: Answers) -> AbstractContextManager[None]:
    """Inside the block, use these collected answers in place of solving again."""
    return _setting(_given, answers)


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
