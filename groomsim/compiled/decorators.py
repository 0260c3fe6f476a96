"""Decorators that compile hot loops with numba and keep the result on disk."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from groomsim.compiled.notice import notice

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function. It may call compiled functions of its own folder and of this one only."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compile a function that creates no arrays.

    It then counts no references, which would cost more than the work of a small function that
    takes a bundle of arrays.
    """
    return _compile(function, _nrt=False)


def _compile(function: Function, **options: object) -> Function:
    # numba notices edits to a function's own file, but not to the files of those it calls.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable
        dispatcher, notice.is_kept = numba.njit(**options)(function), False
    # Or numba would compile the function again for each constant that another passes to it.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: template(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )
    return cast(Function, dispatcher)


@functools.cache
def _digest(folder: Path) -> str:
    ours = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    beside = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    sources = ours + [source for source in beside if b"groomsim.compiled" in source]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]
