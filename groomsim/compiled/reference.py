"""Extends numba with a type that points to a named tuple. `bundles.py` says why."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)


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


def compile_as(function: object, kind: type[Reference], enabled: Callable[[], bool]) -> None:
    """Make `function(bundle)` give a reference of this `kind` in compiled code, if `enabled()`."""

    def store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    type_callable(function)(lambda context: lambda bundle: kind(bundle) if enabled() else None)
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
