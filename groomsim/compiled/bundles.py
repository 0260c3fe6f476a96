"""Passing a bundle (a named tuple of arrays) between kernels as one pointer.

numba passes a named tuple by value, seven words for each array in it. For a search whose state is
thirty arrays, that copying takes most of the time, both to compile and to run.

`reference.py` and `forward.py` avoid the copying by extending numba's internals, which any release
may change. So they and `callees.py` are tried on a small example before a kernel is compiled. If
that fails, there is a warning, and bundles are passed by value, which gives the same numbers.
"""

from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np
from numba.extending import overload

from groomsim.compiled.notice import warn_slower

Bundle = TypeVar("Bundle")


def by_reference(bundle: Bundle) -> Bundle:
    """In a `kernel`, return a pointer to a bundle, whose fields read the same, nested ones too.

    It points into the calling kernel's frame, so it must not be returned from there.
    """
    return bundle


def by_forward_reference(bundle: Bundle) -> Bundle:
    """As `by_reference`, but faster: each index into its arrays must be an integer, 0 or more."""
    return bundle


class _Example(NamedTuple):
    flags: Any
    inner: Any


def _trial(bundle: _Example) -> Any:
    plain, fast = by_reference(bundle), by_forward_reference(bundle)
    fast.inner.inner[1, 2] = fast.inner.inner[0, 1] + plain.inner.inner[-1, 0]
    fast.flags[1] = plain.inner.flags == 7
    return fast.flags[1]


class _Extensions:
    """Decides, once in a process and only when something is compiled, whether they work."""

    def __init__(self) -> None:
        self._work: bool | None = None

    def work(self) -> bool:
        if self._work is None:
            self._work = True  # the trial itself must use them
            try:
                self._try()
            except Exception as error:
                self._work = False
                warn_slower(error)
        return self._work

    def _try(self) -> None:
        if IMPORT_FAULT:
            raise IMPORT_FAULT

        flags, table = np.zeros(3, bool), np.arange(6).reshape(2, 3)
        as_kernel = numba.njit(_nrt=False)  # a reference must not be used where arrays are counted
        Callee(inner := as_kernel(_trial), self.work)
        answer = as_kernel(lambda bundle: inner(bundle))(_Example(flags, _Example(7, table)))
        if (answer, flags.tolist(), table.tolist()) != (1, [0, 1, 0], [[0, 1, 2], [3, 4, 4]]):
            raise ArithmeticError("a trial gave the wrong answer")


_extensions = _Extensions()


def compile_less_as_callee(dispatcher: Any) -> None:
    """`callees.py` says how."""
    if IMPORT_FAULT is None and hasattr(dispatcher, "get_call_template"):
        Callee(dispatcher, _extensions.work)


def _by_value(bundle):  # type: ignore[no-untyped-def]  # numba compares it with the lambda
    return None if _extensions.work() else lambda bundle: bundle


overload(by_reference)(_by_value)
overload(by_forward_reference)(_by_value)

IMPORT_FAULT: Exception | None = None
try:
    from groomsim.compiled.callees import Callee
    from groomsim.compiled.forward import ForwardReference
    from groomsim.compiled.reference import Reference, compile_as

    compile_as(by_reference, Reference, _extensions.work)
    compile_as(by_forward_reference, ForwardReference, _extensions.work)
except Exception as fault:
    IMPORT_FAULT = fault
