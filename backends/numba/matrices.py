"""Models and transition probabilities. These are computed in doubles, whatever they are stored in."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.compile import compiled, inlined
from mcmcphy.jit.lanes import advance, load, maximum, pointer_to, store
from mcmcphy.likelihood.interface import BlockModel
from mcmcphy_backends.numba.elementary import expm1
from mcmcphy_backends.numba.layout import DOUBLES, ROWS, BlockState, View, matrix_of
from mcmcphy_backends.numba.partials import rows_times


@compiled
def _set_constant_terms(block: BlockState, model: BlockModel) -> None:
    for code in range(len(block.constant_sets)):
        chance = 0.0
        for state in range(block.states):
            chance += model.frequencies[state] * (np.int64(block.constant_sets[code]) >> state & 1)
        block.constant_chances[code] = model.invariant * chance
    for pattern in range(len(block.constant_codes)):
        chance = block.constant_chances[block.constant_codes[pattern]]
        if block.single:
            pointer_to(block.constant_terms, np.float32)[pattern] = chance
        else:
            pointer_to(block.constant_terms, np.float64)[pattern] = chance


@compiled(by_address=True)
def set_block_model(block: BlockState, model: BlockModel) -> int:
    states = block.states
    for row in range(states):
        block.root_weights[row] = model.frequencies[row] * (1 - model.invariant) / block.categories
        for category in range(block.categories):
            block.speeds[category * block.width + row] = model.eigenvalues[row] * model.rates[category]
        for column in range(states):
            block.vectors[row, column] = model.vectors[row * states + column]
            block.inverse[row, column] = model.inverse[row * states + column]
        for column in range(block.width, block.columns if block.width > ROWS else 0):
            summed = 0.0
            for state in range(states):
                summed += block.inverse[row, state] * block.identity[state, column]
            block.inverse[row, column] = summed

    block.invariant = model.invariant
    if model.invariant > 0:
        _set_constant_terms(block, model)
    return 0


@inlined
def _set_factors(block: BlockState, length: float, order: int) -> None:
    """What multiplies each eigenvector in P - I, or in a derivative of P."""
    speeds, factors = pointer_to(block.speeds, np.float64), pointer_to(block.factors, np.float64)
    for index in range(0, len(block.speeds), DOUBLES):
        speed = load(speeds, index)
        factor = expm1(speed * length)
        if order > 0:
            factor = (factor + 1.0) * (speed if order == 1 else speed * speed)
        store(factors, index, factor)


@inlined
def set_matrix(view: View, matrix: int, length: float) -> None:
    """The edge's matrices are P and its derivatives, in order, with rows times their root weights."""
    block, width, columns = view.block, view.width, view.columns
    order = matrix - block.edge_matrix
    _set_factors(block, length, order)
    vectors, inverse = pointer_to(block.vectors, np.float64), pointer_to(block.inverse, np.float64)
    identity, scaled = pointer_to(block.identity, np.float64), pointer_to(block.scaled_inverse, np.float64)
    for category in range(view.categories):
        target = matrix_of(view, matrix, category)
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
                        value = value * block.root_weights[row + offset]
                    store(target, index, value)
