"""The values that a user's function reads from outside itself, as they are now.

numba freezes them when it compiles, and a worker imports modules afresh. So compiled code is
reused only while they are the same, and what is compiled or sent is a copy that holds them.
"""

import enum
import hashlib
import inspect
import sysconfig
from collections.abc import Hashable, Iterator
from contextlib import suppress
from numbers import Number
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_MOST_KEPT = 64

_compiled: dict[object, Any] = {}


def values_read(function: Any, arguments: tuple[Any, ...] = ()) -> tuple[object, ...]:
    """Return a key for all that compiling would freeze, through helpers and modules too."""
    return (*_flattened(function, (), {}, follow=True), *_flattened(arguments, (), {}))


def with_present_values(function: Any, *, compiled: bool = False) -> Any:
    """Return a copy of a function that reads today's values, as do its helpers."""
    return _Copier().compiled(function) if compiled else _Copier().plain(function)


def calls_compiled_code(function: Any) -> bool:
    """Return whether it reaches a helper that the user has compiled."""
    return any(part is _is_compiled for part in _flattened(function, (), {}, follow=True))


def _flattened(
    value: Any, names: tuple[str, ...], seen: dict[object, int], follow: bool = False
) -> Iterator[object]:
    """`names` are those in the code that reads the value, which may be attributes of a module."""
    if follow or _is_compiled(value) or _is_users(value):
        place = id(value), names * inspect.ismodule(value)
        if place in seen:
            yield seen[place]
            return
        seen[place] = len(seen)
        if _is_compiled(value):
            yield from (_is_compiled, repr(value.targetoptions))
            value = value.py_func
        if not inspect.ismodule(value):
            names = _names_in(value.__code__)
            yield value.__code__
            for each in (value.__defaults__, *(value.__kwdefaults__ or {}).values()):
                yield from _flattened(each, names, seen)
        for name, each in _outer_values(value, names).items():
            yield name
            yield from _flattened(each, names, seen)
    elif isinstance(value, tuple):
        yield type(value).__name__, getattr(value, "_fields", len(value))
        for each in value:
            yield from _flattened(each, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, Number | str | bytes | np.generic | np.dtype | enum.Enum):
        yield type(value), repr(value)
    else:  # numba takes no other object as a constant, so what one holds does not matter
        is_named = callable(value) or inspect.ismodule(value)
        yield value if is_named and isinstance(value, Hashable) else type(value)


class _Copier:
    def __init__(self) -> None:
        self._plain: dict[int, FunctionType] = {}

    def plain(self, function: Any) -> FunctionType:
        if id(function) not in self._plain:
            self._plain[id(function)] = _blank_copy(function)
            self._fill(self._plain[id(function)], function, compiled=False)
        return self._plain[id(function)]

    def compiled(self, function: Any) -> Any:
        if (found := _compiled.get(key := values_read(function))) is None:
            for oldest in list(_compiled)[:-_MOST_KEPT]:
                del _compiled[oldest]
            own = function.py_func if is_jitted(function) else function
            options = {"boundscheck": True, "error_model": "numpy", "nopython": True}
            options = function.targetoptions if is_jitted(function) else options
            found = _compiled[key] = numba.jit(**options)(copy := _blank_copy(own))
            self._fill(copy, own, compiled=True)  # last, since a helper may call itself
        return found

    def _fill(self, copy: Any, function: Any, compiled: bool) -> None:
        names = _names_in(function.__code__)
        cells = dict(zip(copy.__code__.co_freevars, copy.__closure__ or (), strict=True))
        for name, value in _outer_values(function, names).items():
            if name in cells:
                cells[name].cell_contents = self._value(value, names, compiled)
            else:
                copy.__globals__[name] = self._value(value, names, compiled)

    def _value(
        self, value: Any, names: tuple[str, ...], compiled: bool, within: tuple[Any, ...] = ()
    ) -> Any:
        if _is_compiled(value) or (_is_users(value) and inspect.isfunction(value)):
            return self.compiled(value) if compiled or is_jitted(value) else self.plain(value)
        if _is_users(value) and not any(value is each for each in within):
            module = ModuleType(value.__name__ + " as it stands")
            for name, each in _outer_values(value, names).items():
                setattr(module, name, self._value(each, names, compiled, (*within, value)))
            return module
        # numba keeps only the address of a large array.
        return value.copy() if compiled and isinstance(value, np.ndarray) else value


def _blank_copy(function: Any) -> FunctionType:
    cells = tuple(CellType() for _ in function.__closure__ or ())
    names = {key: function.__globals__.get(key) for key in ("__name__", "__package__")}
    copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__, copy.__doc__ = function.__kwdefaults__, function.__doc__
    vars(copy).update(vars(function))
    return copy


def _outer_values(holder: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """Return those of a module's attributes, or a function's globals and closure, that are read."""
    if inspect.ismodule(holder):
        return {name: vars(holder)[name] for name in names if name in vars(holder)}
    found = {name: holder.__globals__[name] for name in names if name in holder.__globals__}
    for name, cell in zip(holder.__code__.co_freevars, holder.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            found[name] = cell.cell_contents
    return found


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (name for each in code.co_consts if inspect.iscode(each) for name in _names_in(each))
    return tuple(dict.fromkeys([*code.co_names, *inner]))


def _is_compiled(value: object) -> bool:
    return bool(is_jitted(value)) and not (value.__module__ or "").startswith("groomsim.")


def _is_users(value: object) -> bool:
    """Return whether it is a function or a module from outside groomsim and the libraries."""
    if inspect.isfunction(value):
        file, module = value.__code__.co_filename, value.__module__ or ""
    elif inspect.ismodule(value):
        file, module = vars(value).get("__file__") or "", value.__name__
        if not file and value.__spec__ and value.__spec__.origin:  # built into Python
            return False
    else:
        return False
    return not file.startswith((*_LIBRARIES, "<frozen")) and module.partition(".")[0] != "groomsim"
