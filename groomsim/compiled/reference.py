"""Passing a bundle (a named tuple of arrays) between kernels as one pointer.

numba passes a named tuple by value, seven words for each array in it. For a search whose state is
thirty arrays, that copying takes most of the time, both to compile and to run. numba's `structref`
avoids the copying, but counts references at each use of an array, which is slower still.

This extends numba's internals, so `pyproject.toml` caps numba at the newest tested release.
"""

import functools
import hashlib
import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    box,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)
from numpy.typing import NDArray

from groomsim.compiled.decorators import kernel

Bundle = TypeVar("Bundle")


def by_reference(bundle: Bundle) -> Bundle:
    """In a `kernel`, return a pointer to a bundle, whose fields read the same, nested ones too.

    It points into the calling kernel's frame, so it must not be returned from there.
    """
    return bundle


def by_forward_reference(bundle: Bundle) -> Bundle:
    """As `by_reference`, but faster: each index into its arrays must be an integer, 0 or more."""
    return bundle


class Reference(types.Type):
    def __init__(self, bundle: Any) -> None:
        self.bundle = bundle
        fields = hashlib.sha1(bundle.name.encode()).hexdigest()[:12]  # short, since names are keys
        super().__init__(f"{type(self).__name__}_{bundle.instance_class.__name__}_{fields}")

    def field(self, name: str) -> Any:
        field = self.bundle[self.bundle.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@register_model(Reference)
class Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        # A typed pointer would spell out the whole bundle at each use, which is slow to compile.
        super().__init__(manager, reference, cgutils.voidptr_t)


def _compile_as(function: object, kind: type[Reference]) -> None:
    """Make `function(bundle)` give a reference of this `kind` in compiled code."""

    def store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    type_callable(function)(lambda context: lambda bundle: kind(bundle))
    lower_builtin(function, types.BaseNamedTuple)(store)


@infer_getattr
class _TypeOfField(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return reference.field(name) if name in reference.bundle.fields else None


@lower_getattr_generic(Reference)
def _load(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    offset, kind = _place(context, reference.bundle, name)
    address = builder.gep(pointer, [cgutils.intp_t(offset)], inbounds=True)
    if isinstance(reference.field(name), Reference):
        return address
    return builder.load(builder.bitcast(address, kind.as_pointer()))


@functools.cache
def _place(context: Any, bundle: Any, name: str) -> tuple[int, Any]:
    """Return the byte at which a field starts, and its type."""
    whole, index = context.get_value_type(bundle), bundle.fields.index(name)
    if isinstance(whole, ir.ArrayType):
        return index * context.get_abi_sizeof(whole.element), whole.element
    return whole.get_element_offset(context.target_data, index), whole.elements[index]


class _ForwardArray(types.Array):
    pass


class ForwardReference(Reference):
    """Its arrays skip numba's test for a negative index, which is much of a kernel's work."""

    def field(self, name: str) -> Any:
        field = super().field(name)
        if isinstance(field, types.Array):
            return _ForwardArray(field.dtype, field.ndim, field.layout, name=f"Forward({field})")
        return ForwardReference(field.bundle) if isinstance(field, Reference) else field


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (kind, index_kind), (array, index) = signature.args[:2], arguments[:2]
    if isinstance(index_kind, types.BaseTuple):
        given = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    else:
        given = [(index, index_kind)]
    assert len(given) == kind.ndim
    indices = [context.cast(builder, value, each, types.intp) for value, each in given]
    parts = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, parts, indices, wraparound=False)


def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments)
    return context.unpack_value(builder, signature.args[0].dtype, address)


def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    dtype = signature.args[0].dtype
    value = context.cast(builder, arguments[2], signature.args[2], dtype)
    context.pack_value(builder, dtype, value, _address(context, builder, signature, arguments))
    return context.get_dummy_value()


@unbox(ForwardReference)
def _from_python(kind: ForwardReference, held: Any, unboxing: Any) -> Any:
    """Take the address from what `held` returns."""
    python = unboxing.pyapi
    pointer = python.long_as_voidptr(address := python.object_getattr_string(held, "address"))
    python.decref(address)
    return NativeValue(pointer)


_compile_as(by_reference, Reference)
_compile_as(by_forward_reference, ForwardReference)
register_model(_ForwardArray)(models.ArrayModel)
register_model(ForwardReference)(Pointer)
for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, _ForwardArray, _index)(_read)
    lower_builtin(operator.setitem, _ForwardArray, _index, types.Any)(_write)


def held(bundle: Bundle) -> Bundle:
    """Return `by_forward_reference(bundle)` in Python, to pass to a kernel that is called often.

    Python must not read the result.
    """
    if numba.config.DISABLE_JIT:
        return bundle
    copy_and_type = _copier(type(bundle).__module__)
    words, kind = copy_and_type(bundle, np.empty(0, np.int64))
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


@intrinsic
def _copy(_: Any, bundle: Any, memory: Any) -> Any:
    """Copy a bundle into `memory`, if there is room. Returns the words that it needs."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, array = arguments[0], context.make_array(memory)(context, builder, arguments[1])
        words = array.nitems.type(-(-context.get_abi_sizeof(value.type) // 8))
        with builder.if_then(builder.icmp_signed(">=", array.nitems, words)):
            builder.store(value, builder.bitcast(array.data, value.type.as_pointer()))
        return words

    return types.intp(bundle, memory), lower


class _Type(types.TypeRef):
    """Unlike numba's own, a kernel can return it."""


register_model(_Type)(models.OpaqueModel)


@box(_Type)
def _to_python(kind: _Type, _: Any, boxing: Any) -> Any:
    return boxing.pyapi.unserialize(boxing.pyapi.serialize_object(kind.instance_type))


@intrinsic
def _type_of(_: Any, value: Any) -> Any:
    """`numba.typeof` gives the same from Python, but takes milliseconds over a large bundle."""
    return _Type(value)(value), lambda context, *_: context.get_dummy_value()
