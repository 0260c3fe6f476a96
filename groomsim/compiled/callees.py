"""Extends numba, so that a function which only other compiled functions call is compiled less.

numba optimises each function together with all that it calls, makes machine code of the whole, and
stores it. A kernel ten calls deep goes through that ten times. Here a callee is only translated,
and is optimised once, as a part of the function that Python calls.
"""

from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.typing import make_concrete_template


class _Unfinished(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Callee:
    """Takes the place of a dispatcher's own compiling when it is called from compiled code."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._usual_overload = dispatcher, dispatcher.get_overload
        self._keys: dict[tuple[Any, ...], object] = {}
        self._signatures: dict[tuple[Any, ...], Any] = {}
        dispatcher.get_call_template, dispatcher.get_overload = self._template, self._overload

    def _template(self, arguments: Any, keywords: Any) -> Any:
        # Without this, numba compiles it again for each constant that another passes to it.
        arguments = tuple(map(types.unliteral, arguments))
        declared, arguments = self._dispatcher._compiler.fold_argument_types(arguments, keywords)
        if (arguments := tuple(arguments)) not in self._signatures:
            self._translate(arguments)
        name = self._dispatcher.py_func.__name__
        template = make_concrete_template(name, name, [self._signatures[arguments]])
        return template, declared, arguments, {}

    def _overload(self, arguments: Any) -> Any:
        return self._keys.get(tuple(arguments)) or self._usual_overload(arguments)

    def _translate(self, arguments: tuple[Any, ...]) -> None:
        dispatcher, flags = self._dispatcher, compiler.Flags()
        dispatcher.targetdescr.options.parse_as_flags(flags, dispatcher.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        context, function = dispatcher.targetctx, dispatcher.py_func
        library = _Unfinished(context.codegen(), function.__qualname__)
        result = compiler.compile_extra(
            dispatcher.typingctx, context, function, arguments, None, flags, {}, library
        )
        self._keys[arguments], self._signatures[arguments] = object(), result.signature
        context.insert_user_function(self._keys[arguments], result.fndesc, [library])
