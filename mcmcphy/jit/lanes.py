"""Explicit vectors and raw pointers, for compiled code only.

LLVM vectorises a likelihood loop only when it can prove a good deal about it, and takes long to try. A value
of `Lanes` is an LLVM vector from the start: 64 bytes of floats, which become one AVX-512 register, two of
AVX2 or four of NEON. It has the operators + - * /, with other lanes or a scalar. Nothing is reordered or
fused unless the code says so, which keeps results the same wherever a function is inlined.
"""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

Lanes: TypeAlias = Any
Pointer: TypeAlias = Any  # p[i] reads and writes one element

VECTOR_BYTES = 64
SHORT_TABLE = 24


class _LanesType(types.Type):
    def __init__(self, real: Any, count: int = 0) -> None:
        self.real, self.count = real, count or VECTOR_BYTES * 8 // real.bitwidth
        single = real.bitwidth == 32
        self.vector = ir.VectorType(ir.FloatType() if single else ir.DoubleType(), self.count)
        self.integers = ir.VectorType(ir.IntType(real.bitwidth), self.count)
        self.fraction_bits, self.bias = (23, 127) if single else (52, 1023)
        super().__init__(f"Lanes({real}, {self.count})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


def _primitive(result: Callable[..., Any], spread: bool = False) -> Callable[[Any], Any]:
    """Make an intrinsic of `emit(context, builder, result type, *values)`.

    `result` gives that type from the arguments' types. With `spread`, scalar arguments become lanes.
    """

    def decorate(emit: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = signature.return_type
            if spread:
                values = [
                    _spread(context, builder, kind, *pair)
                    for pair in zip(values, signature.args, strict=True)
                ]
            return emit(context, builder, kind, *values)

        def typer(_context: Any, *arguments: Any) -> Any:
            return result(*arguments)(*arguments), generate

        parameters = list(inspect.signature(emit).parameters.values())[2:]
        typer.__dict__["__signature__"] = inspect.Signature(parameters)
        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return decorate


def _first_lanes(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _lanes_of(pointer: Any, *_: Any) -> _LanesType:
    return _LanesType(pointer.dtype)


def _spread(context: Any, builder: Any, kind: _LanesType, value: Any, given: Any) -> Any:
    if isinstance(given, _LanesType):
        return value
    first = builder.insert_element(
        kind.vector(None), context.cast(builder, value, given, kind.real), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


def _all(vector: ir.VectorType, value: float) -> ir.Constant:
    return ir.Constant(vector, [value] * vector.count)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    shape = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)


def _load(builder: Any, pointer: Any, index: Any, vector: ir.VectorType) -> Any:
    return builder.load(builder.bitcast(builder.gep(pointer, [index]), vector.as_pointer()), align=1)


def _define_operator(operation: Any, instruction: str) -> None:
    @_primitive(_first_lanes, spread=True)
    def apply(_context: Any, builder: Any, _kind: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right)

    @overload(operation, jit_options={"forceinline": True})
    def _(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: apply(left, right)) if _first_lanes(left, right) else None


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)


@intrinsic
def pointer_to(_context: Any, array: Any, element: Any) -> Any:
    """The start of an array, whose bytes are taken to be of the NumPy type `element`."""
    kind = types.CPointer(element.instance_type)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(kind))

    return kind(array, element), generate


@_primitive(lambda pointer, _: pointer)
def advance(_context: Any, builder: Any, _kind: Any, pointer: Pointer, count: Any) -> Pointer:
    return builder.gep(pointer, [count])


@_primitive(_lanes_of)
def load(_context: Any, builder: Any, kind: _LanesType, pointer: Pointer, index: Any) -> Lanes:
    return _load(builder, pointer, index, kind.vector)


@_primitive(lambda *_: types.void)
def store(context: Any, builder: Any, _kind: Any, pointer: Pointer, index: Any, lanes: Lanes) -> Any:
    """Doubles are rounded if the pointer is to singles."""
    if isinstance(pointer.type.pointee, ir.FloatType):
        lanes = builder.fptrunc(lanes, ir.VectorType(ir.FloatType(), lanes.type.count))
    builder.store(lanes, builder.bitcast(builder.gep(pointer, [index]), lanes.type.as_pointer()), align=1)
    return context.get_dummy_value()


@_primitive(_lanes_of)
def zeros(_context: Any, _builder: Any, kind: _LanesType, like: Pointer) -> Lanes:
    return kind.vector(None)


@_primitive(lambda lanes: _LanesType(types.float64, lanes.count))
def widen(_context: Any, builder: Any, kind: _LanesType, lanes: Lanes) -> Lanes:
    """As many doubles."""
    return builder.fpext(lanes, kind.vector)


@_primitive(lambda lanes: lanes.real)
def total(_context: Any, builder: Any, _kind: Any, lanes: Lanes) -> Any:
    terms = [builder.extract_element(lanes, ir.IntType(32)(lane)) for lane in range(lanes.type.count)]
    while half := len(terms) // 2:
        terms = [builder.fadd(terms[index], terms[half + index]) for index in range(half)]
    return terms[0]


@_primitive(lambda lanes: lanes.real)
def greatest(_context: Any, builder: Any, _kind: Any, lanes: Lanes) -> Any:
    best, *others = (builder.extract_element(lanes, ir.IntType(32)(lane)) for lane in range(lanes.type.count))
    for other in others:
        best = builder.select(builder.fcmp_ordered(">", other, best), other, best)
    return best


@_primitive(_first_lanes, spread=True)
def multiply_add(_context: Any, builder: Any, kind: _LanesType, a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a * b + c, in one instruction where there is one."""
    return _call(builder, f"llvm.fmuladd.v{kind.count}f{kind.real.bitwidth}", kind.vector, a, b, c)


@_primitive(_first_lanes, spread=True)
def maximum(_context: Any, builder: Any, _kind: Any, a: Lanes, b: Lanes) -> Lanes:
    """NaN where `a` is."""
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


@_primitive(_first_lanes, spread=True)
def if_positive(
    _context: Any, builder: Any, kind: _LanesType, test: Lanes, then: Lanes, other: Lanes
) -> Lanes:
    return builder.select(builder.fcmp_ordered(">", test, kind.vector(None)), then, other)


# An integer added to 2^fraction_bits lands in the low bits of the float. That stands in for conversions
# between doubles and 64-bit integers, which AVX2 lacks.


@_primitive(_first_lanes)
def exponent(_context: Any, builder: Any, kind: _LanesType, lanes: Lanes) -> Lanes:
    """floor(log2) of positive numbers. Zero gives one less than the smallest normal number does."""
    biased = builder.lshr(builder.bitcast(lanes, kind.integers), _all(kind.integers, kind.fraction_bits))
    offset = builder.bitcast(_all(kind.vector, 2.0**kind.fraction_bits), kind.integers)
    shifted = builder.bitcast(builder.or_(biased, offset), kind.vector)
    return builder.fsub(shifted, _all(kind.vector, 2.0**kind.fraction_bits + kind.bias))


@_primitive(_first_lanes)
def power_of_two(_context: Any, builder: Any, kind: _LanesType, whole: Lanes) -> Lanes:
    """Zero if it would be less than the smallest normal number."""
    floor = _all(kind.vector, -float(kind.bias))
    whole = builder.select(builder.fcmp_ordered(">", whole, floor), whole, floor)
    shifted = builder.fadd(whole, _all(kind.vector, 2.0**kind.fraction_bits + kind.bias))
    bits = builder.shl(builder.bitcast(shifted, kind.integers), _all(kind.integers, kind.fraction_bits))
    return builder.bitcast(bits, kind.vector)


def _indices(builder: Any, kind: _LanesType, codes: Pointer) -> Any:
    small = _load(builder, codes, ir.IntType(64)(0), ir.VectorType(ir.IntType(8), kind.count))
    return builder.zext(small, kind.integers)


@_primitive(_lanes_of)
def has_bits(
    _context: Any, builder: Any, kind: _LanesType, like: Pointer, codes: Pointer, mask: Any
) -> Lanes:
    """1 for each byte of `codes` that shares a bit with the mask, else 0."""
    masks = kind.integers(None)
    for lane in range(kind.count):
        masks = builder.insert_element(
            masks, builder.trunc(mask, kind.integers.element), ir.IntType(32)(lane)
        )
    shared = builder.icmp_unsigned(
        "!=", builder.and_(_indices(builder, kind, codes), masks), kind.integers(None)
    )
    return builder.select(shared, _all(kind.vector, 1.0), kind.vector(None))


def _gather(_context: Any, builder: Any, kind: _LanesType, table: Pointer, codes: Pointer) -> Lanes:
    """table[code] for each byte of `codes`."""
    lanes = kind.vector(None)
    for lane in map(ir.IntType(32), range(kind.count)):
        code = builder.zext(builder.load(builder.gep(codes, [lane])), ir.IntType(64))
        lanes = builder.insert_element(lanes, builder.load(builder.gep(table, [code])), lane)
    return lanes


look_up = _primitive(_lanes_of)(_gather)


@_primitive(_lanes_of)
def look_up_short(context: Any, builder: Any, kind: _LanesType, table: Pointer, codes: Pointer) -> Lanes:
    """The same for codes below SHORT_TABLE. It may read, but not use, the 32 first entries."""
    if "+avx512f" not in context.codegen().magic_tuple()[2].split(","):
        return _gather(context, builder, kind, table, codes)
    name = f"llvm.x86.avx512.permvar.{'s' if kind.real.bitwidth == 32 else 'd'}f.512"
    indices, lanes = _indices(builder, kind, codes), kind.vector(None)
    for start in range(0, SHORT_TABLE, kind.count):
        piece = _call(
            builder, name, kind.vector, _load(builder, table, ir.IntType(64)(start), kind.vector), indices
        )
        lanes = builder.select(builder.icmp_unsigned(">=", indices, _all(kind.integers, start)), piece, lanes)
    return lanes
