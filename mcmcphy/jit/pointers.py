"""Calls through C function pointers, for compiled code only.

Cached code cannot hold a foreign function, but it can be handed an address at run time. Every argument is
an integer or a pointer, and travels as one machine word.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_WORD = ir.IntType(64)


def _caller(result: Any, address: Any, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = [
            builder.ptrtoint(value, _WORD)
            if isinstance(value.type, ir.PointerType)
            else context.cast(builder, value, kind, types.int64)
            for value, kind in zip(values, signature.args, strict=True)
        ]
        shape = ir.FunctionType(context.get_value_type(result), [_WORD] * len(arguments))
        return builder.call(builder.inttoptr(words[0], shape.as_pointer()), words[1:])

    return result(address, *arguments), generate


@intrinsic
def call_float(_context: Any, address: Any, argument: Any) -> Any:
    """Call `double f(void *)`."""
    return _caller(types.float64, address, (argument,))


@intrinsic
def call_proposal(_context: Any, address: Any, state: Any, options: Any) -> Any:
    """Call `double f(void *, void *)`."""
    return _caller(types.float64, address, (state, options))


call_density = call_proposal


@intrinsic
def call_update(_context: Any, address: Any, argument: Any) -> Any:
    """Call a compiled function of one struct that returns None. Numba's C entry point returns a null pointer."""
    return _caller(types.voidptr, address, (argument,))


@intrinsic
def call_status(_context: Any, address: Any, instance: Any, request: Any) -> Any:
    """Call `int64_t f(void *, void *)`."""
    return _caller(types.int64, address, (instance, request))


@intrinsic
def call_library(_context: Any, address: Any, arguments: Any) -> Any:
    """Call `int f(...)` with a tuple of integers and arrays. An array travels as the address of its data."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        words = [
            builder.ptrtoint(context.make_array(kind)(context, builder, value).data, _WORD)
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            for value, kind in zip(cgutils.unpack_tuple(builder, values[1]), arguments, strict=True)
        ]
        shape = ir.FunctionType(ir.IntType(32), [_WORD] * len(words))
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), words)

    return types.int32(types.int64, arguments), generate
