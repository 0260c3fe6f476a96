"""Calling a user's compiled function from a kernel, by its address.

To pass the function itself would compile the kernel again for each one, in every process. An
address is a plain integer, so the kernel stays in the cache and only the small function compiles.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def compile_callback(function: Callable[[Any], int], example: tuple[Any, ...]) -> Any:
    """Compile a function of one named tuple like `example`, whose arrays it may only read.

    The result has the `address` for `call_back`, which is valid for as long as the result is kept.
    """
    fields = [
        each.copy(readonly=True) if isinstance(each, types.Array) else each
        for each in numba.typeof(example)
    ]
    pointer = types.CPointer(types.NamedTuple(fields, type(example)))
    inner = numba.njit(function)
    return numba.cfunc(types.int64(pointer))(lambda given: inner(given[0]))


@intrinsic
def call_back(_: Any, address: Any, given: Any) -> Any:
    """In a kernel, `call_back(address, given)` returns the function's answer."""

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, values[1])
        kind = ir.FunctionType(ir.IntType(64), [pointer.type])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), [pointer])

    return types.int64(types.int64, given), call
