"""The one decorator through which the project uses Numba.

A function is compiled once, on first use, for the types in its annotations (`int`, `float`, `bool`, the
arrays of `jit.arrays`, structs). If an argument has some other annotation, types are inferred at each call.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_type_hints, overload

from numba.core import types
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from mcmcphy.jit.cache import FunctionCache
from mcmcphy.jit.struct import numba_type

Function = TypeVar("Function", bound=Callable[..., Any])


class _Dispatcher(CPUDispatcher):
    _cache: Any

    def compile_as_annotated(self) -> Any:
        """The compiled function, or None if the annotations do not fix its argument types."""
        if not self._can_compile:
            return next(iter(self.overloads.values()))
        hints = get_type_hints(self.py_func, include_extras=True)
        arguments = tuple(numba_type(hints.get(name)) for name in inspect.signature(self.py_func).parameters)
        if None in arguments:
            return None
        result = types.void if hints.get("return") is type(None) else numba_type(hints.get("return"))
        self.compile(result(*arguments) if result else arguments)
        self.disable_compile()
        return self.overloads[arguments]

    def compile(self, signature: Any) -> Any:
        # Set up late: locating the cache hashes sources, which would slow every import.
        if not isinstance(self._cache, FunctionCache):
            self._cache = FunctionCache(self.py_func)
        return super().compile(signature)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        self.compile_as_annotated()
        return super().get_call_template(arguments, keywords)

    def _compile_for_args(self, *arguments: Any, **keywords: Any) -> Any:
        if self.compile_as_annotated() is None:
            return super()._compile_for_args(*arguments, **keywords)
        return self  # dispatch again, now with the argument types checked


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(
    *, allocates: bool = False, by_address: bool = False, fastmath: bool | set[str] = False
) -> Callable[[Function], Function]: ...
def compiled(
    function: Any = None,
    /,
    *,
    allocates: bool = False,
    by_address: bool = False,
    fastmath: bool | set[str] = False,
) -> Any:
    """Compile a function with Numba.

    `allocates` lets it create and return arrays, at the price of reference counts. `by_address` gives it a
    C entry point, for `address_of`. Division by zero gives inf or nan, as in NumPy.
    """

    def decorate(plain: Function) -> Function:
        options = {
            "nopython": True,
            "error_model": "numpy",
            "boundscheck": None,
            "fastmath": fastmath,
            "no_cfunc_wrapper": not by_address,
            "no_rewrites": not allocates,
            "_nrt": allocates,
        }
        return cast(Function, _Dispatcher(plain, targetoptions=options))

    return decorate(function) if function else decorate


def inlined(function: Function) -> Function:
    """A helper that becomes part of each compiled function that calls it, specialised to its constants.

    Its types are inferred at each call. Python cannot call the compiled form, and it is not cached alone.
    """
    options = {"forceinline": True, "error_model": "numpy", "no_rewrites": True, "_nrt": False}
    return cast(Function, register_jitable(**options)(function))


def address_of(function: Callable[..., Any]) -> int:
    """The C function pointer of a function compiled `by_address`. A struct is passed as one pointer."""
    result = cast(_Dispatcher, function).compile_as_annotated()
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name))
