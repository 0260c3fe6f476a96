"""Extends numba with a type that points to a named tuple. `bundles.py` says why."""

import zlib
from collections.abc import Callable
from typing import Any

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
        super().__init__(f"Reference({bundle})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        fields = zlib.crc32(self.name.encode())  # a field may be None in one and not in another
        return f"Reference_{self.bundle.instance_class.__name__}_{fields}", ()

    def field(self, name: str) -> Any:
        field = self.bundle[self.bundle.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@register_model(Reference)
class Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = manager.lookup(reference.bundle).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


def compile_as(function: object, kind: type[Reference], enabled: Callable[[], bool]) -> None:
    """Make `function(bundle)` give a reference of this `kind` in compiled code, if `enabled()`."""

    def store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    type_callable(function)(lambda context: lambda bundle: kind(bundle) if enabled() else None)
    lower_builtin(function, types.BaseNamedTuple)(store)


@infer_getattr
class _TypeOfField(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return reference.field(name) if name in reference.bundle.fields else None


@lower_getattr_generic(Reference)
def _load(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, reference.bundle.fields.index(name))
    return address if isinstance(reference.field(name), Reference) else builder.load(address)
