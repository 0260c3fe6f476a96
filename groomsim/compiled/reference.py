"""Passing a bundle of arrays between kernels as one pointer.

numba passes a named tuple by value, seven words for each array in it. For a search whose state is
thirty arrays, that copying takes most of the time, both to compile and to run.
"""

from typing import Any, TypeVar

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

Bundle = TypeVar("Bundle")


def by_reference(bundle: Bundle) -> Bundle:
    """In a `kernel`: a stand-in for a named tuple, whose fields read the same, nested ones too.

    It points into the calling kernel's frame, so it must not be returned from there.
    """
    return bundle


class _Reference(types.Type):
    def __init__(self, bundle: Any) -> None:
        self.bundle = bundle
        super().__init__(f"Reference({bundle})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"Reference_{self.bundle.instance_class.__name__}", ()

    def field(self, name: str) -> Any:
        field = self.bundle[self.bundle.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.bundle).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@type_callable(by_reference)
def _type_of_call(context: Any) -> Any:
    return lambda bundle: _Reference(bundle)


@lower_builtin(by_reference, types.BaseNamedTuple)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


@infer_getattr
class _TypeOfField(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field(name) if name in reference.bundle.fields else None


@lower_getattr_generic(_Reference)
def _load(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, reference.bundle.fields.index(name))
    return address if isinstance(reference.field(name), _Reference) else builder.load(address)
