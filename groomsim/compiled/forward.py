"""A bundle passed by reference, whose arrays are never indexed from their ends.

numba tests each index for being negative. In a kernel that does little but follow indices from one
array to the next, those tests are a large part of the work.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from groomsim.compiled.reference import Bundle, _Pointer, _Reference


def by_forward_reference(bundle: Bundle) -> Bundle:
    """As `by_reference`, but each index into its arrays must be a whole number, 0 or more."""
    return bundle


class _ForwardArray(types.Array):  # type: ignore[misc]
    pass


class _ForwardReference(_Reference):
    def field(self, name: str) -> Any:
        field = super().field(name)
        if isinstance(field, types.Array):
            return _ForwardArray(field.dtype, field.ndim, field.layout, name=f"Forward({field})")
        return _ForwardReference(field.bundle) if isinstance(field, _Reference) else field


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


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


register_model(_ForwardArray)(models.ArrayModel)
register_model(_ForwardReference)(_Pointer)
type_callable(by_forward_reference)(lambda context: lambda bundle: _ForwardReference(bundle))
lower_builtin(by_forward_reference, types.BaseNamedTuple)(_store)
for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, _ForwardArray, _index)(_read)
    lower_builtin(operator.setitem, _ForwardArray, _index, types.Any)(_write)
