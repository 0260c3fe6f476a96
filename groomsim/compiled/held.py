"""Handing a bundle from Python to a kernel as one pointer, for a kernel that is called often."""

import functools
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from numba import types
from numba.extending import box, intrinsic, models, register_model
from numpy.typing import NDArray

from groomsim.compiled.bundles import Bundle, by_forward_reference
from groomsim.compiled.decorators import kernel


def held(bundle: Bundle) -> Bundle:
    """Return what a `kernel` takes as `by_forward_reference(bundle)`. Python must not read it."""
    if numba.config.DISABLE_JIT:
        return bundle
    copy_and_type = _copier(type(bundle).__module__)
    words, kind = copy_and_type(bundle, np.empty(0, np.int64))
    if isinstance(kind, types.BaseNamedTuple):  # references do not work in this release of numba
        return bundle
    copy_and_type(bundle, memory := np.empty(words, np.int64))
    return cast(Bundle, _Held(kind, bundle, memory))


class _Held:
    def __init__(self, kind: Any, bundle: object, memory: NDArray[np.int64]) -> None:
        self._numba_type_, self.address = kind, memory.ctypes.data
        self._kept_alive = bundle, memory


@functools.cache
def _copier(module: str) -> Callable[[Any, NDArray[np.int64]], tuple[int, Any]]:
    def copy_and_type(bundle: Any, memory: NDArray[np.int64]) -> tuple[int, Any]:
        return _copy(bundle, memory), _type_of(by_forward_reference(bundle))

    copy_and_type.__module__ = module  # so that the cache notices an edit to the bundle's class
    return kernel(copy_and_type)


@intrinsic  # type: ignore[untyped-decorator]
def _copy(_: Any, bundle: Any, memory: Any) -> Any:
    """Copy a bundle into `memory`, if there is room. Returns the words that it needs."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, array = arguments[0], context.make_array(memory)(context, builder, arguments[1])
        words = array.nitems.type(-(-context.get_abi_sizeof(value.type) // 8))
        with builder.if_then(builder.icmp_signed(">=", array.nitems, words)):
            builder.store(value, builder.bitcast(array.data, value.type.as_pointer()))
        return words

    return types.intp(bundle, memory), lower


class _Type(types.TypeRef):  # type: ignore[misc]
    """Unlike numba's own, a kernel can return it."""


register_model(_Type)(models.OpaqueModel)


@box(_Type)  # type: ignore[untyped-decorator]
def _to_python(kind: _Type, _: Any, boxing: Any) -> Any:
    return boxing.pyapi.unserialize(boxing.pyapi.serialize_object(kind.instance_type))


@intrinsic  # type: ignore[untyped-decorator]
def _type_of(_: Any, value: Any) -> Any:
    """`numba.typeof` gives the same from Python, but takes milliseconds over a large bundle."""
    return _Type(value)(value), lambda context, *_: context.get_dummy_value()
