"""Extends numba with a reference to a bundle whose arrays are never given a negative index.

numba tests each index for being negative. In a kernel that does little but follow indices from one
array to the next, those tests are a large part of the work.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox

from groomsim.compiled.reference import Pointer, Reference


class _ForwardArray(types.Array):  # type: ignore[misc]
    pass


class ForwardReference(Reference):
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


@unbox(ForwardReference)  # type: ignore[untyped-decorator]
def _from_python(kind: ForwardReference, held: Any, unboxing: Any) -> Any:
    """Take the address from what `held` returns."""
    python = unboxing.pyapi
    pointer = python.long_as_voidptr(address := python.object_getattr_string(held, "address"))
    python.decref(address)
    return NativeValue(pointer)


register_model(_ForwardArray)(models.ArrayModel)
register_model(ForwardReference)(Pointer)
for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, _ForwardArray, _index)(_read)
    lower_builtin(operator.setitem, _ForwardArray, _index, types.Any)(_write)
