"""Hashes of code and objects that are the same in the next process, so that a study can resume."""

import functools
import hashlib
import io
import types
from importlib import util
from pathlib import Path
from typing import Any

import cloudpickle
from numba.extending import is_jitted
from pydantic import BaseModel

# What Python and pydantic add to a class. Some of it holds addresses, or appears on first use.
_GENERATED = (
    *("__pydantic", "_abc", "__dict__", "__weakref__", "__slotnames__", "__signature__"),
    *("__annotat", "__firstlineno__", "__classdictcell__"),
)


@functools.cache
def code_digest() -> str:
    """Hash groomsim's source files, which can change while the version number does not."""
    digest = hashlib.sha256()
    for package in ("groomsim", "groomsim_policies"):
        spec = util.find_spec(package)
        for folder in (spec and spec.submodule_search_locations) or ():
            for path in sorted(Path(folder).rglob("*.py")):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def fingerprint(value: object) -> str:
    """Hash an object's state and, if its class is from a script or a notebook, its code too."""
    content = io.BytesIO()
    _StablePickler(content).dump(value)
    return hashlib.sha256(content.getvalue()).hexdigest()


class _StablePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler whose output is the same in every process. It is for hashing, and cannot be loaded.

    It leaves out the random tag that cloudpickle gives a class, and the file name of a function.
    """

    def persistent_id(self, value: Any) -> Any:
        """Sort a set, whose order differs between processes. No other hook is called for sets."""
        return sorted(map(fingerprint, value)) if type(value) in (set, frozenset) else None

    def reducer_override(self, value: Any) -> Any:
        if is_jitted(value):  # numba gives it a random tag
            return tuple, ((value.py_func,),)
        if isinstance(value, types.CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars
            return tuple, ((value.co_code, value.co_consts, value.co_exceptiontable, names),)
        if isinstance(value, type) and (
            value.__module__ == "__main__" or "<locals>" in value.__qualname__
        ):
            members = {k: v for k, v in vars(value).items() if not k.startswith(_GENERATED)}
            fields = value.model_fields if issubclass(value, BaseModel) else {}
            defaults = {name: (f.default, f.default_factory) for name, f in fields.items()}
            return str, (value.__qualname__,), (value.__bases__, members, defaults)
        if isinstance(value, type | types.FunctionType | types.BuiltinFunctionType):
            return super().reducer_override(value)
        try:
            reducer = self.dispatch_table.get(type(value))
            return reducer(value) if reducer else value.__reduce_ex__(self.proto)
        except Exception:  # such as a lock or an open file, which is known by its kind alone
            return str, (type(value).__qualname__,)
