"""Vectors of bits, for compiled code only. LLVM's own vectoriser leaves loops of a few words scalar.

A value of `Bits` is WORDS words of a row. It has the operators & and |.
"""

from __future__ import annotations

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Bits: TypeAlias = Any

WORDS = 8
_VECTOR = ir.VectorType(ir.IntType(64), WORDS)


class _BitsType(types.Type):
    pass


_BITS = _BitsType("Bits")


@register_model(_BitsType)
class _BitsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BitsType) -> None:
        super().__init__(manager, kind, _VECTOR)


def _define_operator(name: str) -> None:
    operation = getattr(operator, name)
    type_callable(operation)(lambda _: lambda left, right: _BITS if left == right == _BITS else None)
    lower_builtin(operation, _BITS, _BITS)(lambda _, builder, __, values: getattr(builder, name)(*values))


_define_operator("and_")
_define_operator("or_")


def _address(context: Any, builder: Any, row: Any, values: Any) -> Any:
    data = context.make_array(row)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@intrinsic
def bits_at(_context: Any, row: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, row, values), align=8)

    return _BITS(row, types.int64), generate


@intrinsic
def set_bits(_context: Any, row: Any, word: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, row, values), align=8)
        return context.get_dummy_value()

    return types.void(row, types.int64, _BITS), generate


@intrinsic
def flipped(_context: Any, bits: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.xor(values[0], _VECTOR([-1] * WORDS))

    return _BITS(_BITS), generate


@intrinsic
def count_ones(_context: Any, bits: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        value = values[0]
        for name, result in (("ctpop", _VECTOR), ("vector.reduce.add", _VECTOR.element)):
            shape = ir.FunctionType(result, [_VECTOR])
            function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WORDS}i64")
            value = builder.call(function, [value])
        return value

    return types.int64(_BITS), generate
