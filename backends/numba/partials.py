"""Making partials from other partials."""

from __future__ import annotations

import math
from typing import TypeAlias

from mcmcphy.jit.arrays import Ints2
from mcmcphy.jit.compile import inlined
from mcmcphy.jit.lanes import (
    SHORT_TABLE,
    Lanes,
    Pointer,
    advance,
    exponent,
    has_bits,
    if_positive,
    load,
    look_up,
    look_up_short,
    maximum,
    multiply_add,
    power_of_two,
    store,
    zeros,
)
from mcmcphy.likelihood.interface import DESTINATION, LEFT, LEFT_MATRIX, RIGHT, RIGHT_MATRIX, WeightedSum
from mcmcphy_backends.numba.layout import IMPOSSIBLE, ROWS, Side, View, at, matrix_of, side_of

Rows: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def _add_column(sums: Rows, column: Pointer, stride: int, value: Lanes) -> Rows:
    return (
        multiply_add(value, column[0], sums[0]),
        multiply_add(value, column[stride], sums[1]),
        multiply_add(value, column[2 * stride], sums[2]),
        multiply_add(value, column[3 * stride], sums[3]),
    )


@inlined
def rows_times(rows: Pointer, stride: int, vectors: Pointer, count: int, lanes: int) -> Rows:
    """Four rows of a matrix, times `count` vectors."""
    zero = zeros(vectors)
    sums = (zero, zero, zero, zero)
    for column in range(count):
        sums = _add_column(sums, advance(rows, column), stride, load(vectors, column * lanes))
    return sums


@inlined
def tip_rows(view: View, rows: Pointer, codes: Pointer) -> Rows:
    """Four rows of a matrix, times a tip."""
    stride = view.columns
    if view.width == ROWS:
        zero = zeros(rows)
        sums = (zero, zero, zero, zero)
        for state in range(ROWS):
            sums = _add_column(sums, advance(rows, state), stride, has_bits(rows, codes, 1 << state))
        return sums
    a, b, c, d = rows, advance(rows, stride), advance(rows, 2 * stride), advance(rows, 3 * stride)
    if stride <= SHORT_TABLE:
        return (
            look_up_short(a, codes),
            look_up_short(b, codes),
            look_up_short(c, codes),
            look_up_short(d, codes),
        )
    return look_up(a, codes), look_up(b, codes), look_up(c, codes), look_up(d, codes)


@inlined
def carried(view: View, cell: Side, matrix: Pointer, row: int) -> Rows:
    """Four states of a cell, as seen from the far end of its branch."""
    rows = advance(matrix, row * view.columns)
    if cell.is_tip:
        return tip_rows(view, rows, cell.codes)
    return rows_times(rows, view.columns, cell.cells, view.width, view.lanes)


@inlined
def scale_of(view: View, cell: Side) -> Lanes:
    return zeros(cell.cells) if cell.is_tip else load(cell.cells, view.width * view.lanes)


@inlined
def _rescale(view: View, cell: Pointer, largest: Lanes, scale: Lanes) -> None:
    twos = exponent(largest)
    factor = power_of_two(0.0 - twos)
    for state in range(view.width):
        store(cell, state * view.lanes, load(cell, state * view.lanes) * factor)
    store(cell, view.width * view.lanes, scale + twos)


@inlined
def combine(view: View, operations: Ints2, step: int, first_group: int, end_group: int) -> None:
    destination = side_of(view, operations[step, DESTINATION])
    left, right = side_of(view, operations[step, LEFT]), side_of(view, operations[step, RIGHT])
    left_matrix, right_matrix = operations[step, LEFT_MATRIX], operations[step, RIGHT_MATRIX]
    for group in range(first_group, end_group):
        for category in range(view.categories):
            near, far = at(view, left, group, category), at(view, right, group, category)
            cell = at(view, destination, group, category).cells
            scale, largest = scale_of(view, near) + scale_of(view, far), zeros(cell)
            for row in range(0, view.width, ROWS):
                a = carried(view, near, matrix_of(view, left_matrix, category), row)
                b = carried(view, far, matrix_of(view, right_matrix, category), row)
                for offset in range(ROWS):
                    product = a[offset] * b[offset]
                    store(cell, (row + offset) * view.lanes, product)
                    largest = maximum(product, largest)
            _rescale(view, cell, largest, scale)


@inlined
def _add_term(view: View, cell: Pointer, source: Side, matrix: Pointer, weight: float, twos: int) -> None:
    """Add weight * 2^twos * P source to a cell."""
    largest = zeros(cell)
    for row in range(0, view.width, ROWS):
        values = carried(view, source, matrix, row)
        for offset in range(ROWS):
            store(view.site_terms, (row + offset) * view.lanes, values[offset] * weight)
            largest = maximum(values[offset] * weight, largest)
    old = load(cell, view.width * view.lanes)
    new = if_positive(largest, scale_of(view, source) + twos, IMPOSSIBLE)
    scale = maximum(old, new)
    for index in range(0, view.width * view.lanes, view.lanes):
        kept = load(cell, index) * power_of_two(old - scale)
        store(cell, index, multiply_add(load(view.site_terms, index), power_of_two(new - scale), kept))
    store(cell, view.width * view.lanes, scale)


@inlined
def add_up(view: View, request: WeightedSum) -> None:
    destination = side_of(view, request.destination)
    for group in range(view.block.groups):
        for category in range(view.categories):
            cell = at(view, destination, group, category).cells
            largest = zeros(cell)
            for state in range(view.width):
                store(cell, state * view.lanes, largest)
            store(cell, view.width * view.lanes, largest + IMPOSSIBLE)
            for term in range(request.count):
                source = at(view, side_of(view, request.sources[term]), group, category)
                weight, twos = math.frexp(request.weights[term])
                _add_term(view, cell, source, matrix_of(view, request.matrices[term], category), weight, twos)
            for state in range(view.width):
                largest = maximum(load(cell, state * view.lanes), largest)
            _rescale(view, cell, largest, if_positive(largest, load(cell, view.width * view.lanes), 0.0))
