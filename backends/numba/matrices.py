"""Transition probabilities. These are computed in doubles, whatever they are stored in."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.compile import inlined
from mcmcphy.jit.elementary import expm1
from mcmcphy.jit.lanes import advance, load, maximum, pointer_to, store
from mcmcphy_backends.numba.layout import DOUBLES, ROWS, BlockState, View, matrix_of
from mcmcphy_backends.numba.partials import rows_times


@inlined
def _set_factors(block: BlockState, length: float, order: int) -> None:
    """What multiplies each eigenvector in P - I, or in a derivative of P."""
    speeds, factors = pointer_to(block.speeds, np.float64), pointer_to(block.factors, np.float64)
    for index in range(0, len(block.speeds), DOUBLES):
        speed = load(speeds, index)
        factor = expm1(speed * length, False)
        if order > 0:
            factor = (factor + 1.0) * (speed if order == 1 else speed * speed)
        store(factors, index, factor)


@inlined
def set_matrix(view: View, matrix: int, length: float) -> None:
    """The edge's matrices are P and its derivatives, in order, with rows times their root weights."""
    block, width, columns = view.block, view.width, view.columns
    order = matrix - block.edge_matrix
    _set_factors(block, length, order)
    identity, scaled = pointer_to(block.identity, np.float64), pointer_to(block.scaled_inverse, np.float64)
    for category in range(view.categories):
        target, system = matrix_of(view, matrix, category), category if block.mixed else 0
        vectors = advance(pointer_to(block.vectors, np.float64), system * width * width)
        inverse = advance(pointer_to(block.inverse, np.float64), system * width * columns)
        factors = advance(pointer_to(block.factors, np.float64), category * width)
        for column in range(0, columns, DOUBLES):
            for row in range(width):
                store(scaled, row * DOUBLES, load(inverse, row * columns + column) * factors[row])
            for row in range(0, width, ROWS):
                sums = rows_times(advance(vectors, row * width), width, scaled, width, DOUBLES)
                for offset in range(ROWS):
                    index, value = (row + offset) * columns + column, sums[offset]
                    if order <= 0:
                        value = maximum(value + load(identity, index), 0.0)
                    if order >= 0:
                        value = value * block.root_weights[category, row + offset]
                    store(target, index, value)
