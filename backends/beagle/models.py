"""A block's model, and the transition matrices that we make from it."""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_library
from mcmcphy.likelihood.interface import BlockModel, CategoryModels, CategoryWeights
from mcmcphy_backends.beagle.state import BlockState, note_status


@compiled
def _fill_transitions(block: BlockState, category: int, length: float, order: int) -> None:
    states, target, system = block.states, block.transitions, category if block.mixed else 0
    vectors, inverse = block.vectors[system], block.inverse[system]
    for row in range(states):
        for column in range(states):
            target[row, column] = order == 0 and row == column
    for mode in range(states):
        speed = block.speeds[category, mode]
        factor = math.expm1(speed * length)
        if order > 0:
            factor = (factor + 1) * (speed if order == 1 else speed * speed)
        for row in range(states):
            weight = vectors[row, mode] * factor
            for column in range(states):
                target[row, column] += weight * inverse[mode, column]
    for row in range(states if order == 0 else 0):
        for column in range(states):
            if target[row, column] < 0:
                target[row, column] = 0


@compiled
def set_matrix(block: BlockState, matrix: int, length: float, order: int) -> None:
    """P, or a derivative. BEAGLE's own use exp, not expm1, and lose every digit on a short, slow branch."""
    block.padding[0] = order == 0
    for category in range(block.categories):
        _fill_transitions(block, category, length, order)
        block.numbers[0] = matrix * block.categories + category
        # One matrix a call. BEAGLE joins neighbours into one write, which on OpenCL overruns, and then it exits.
        arguments = (block.handle, block.numbers, block.transitions, block.padding, 1)
        note_status(block, call_library(block.routines.beagleSetTransitionMatrices, arguments))


@compiled
def _rarest_change(block: BlockState, category: int) -> float:
    fastest, rarest = 0.0, 1.0
    for state in range(block.states):
        fastest = max(fastest, -block.speeds[category, state])
        rarest = min(rarest, block.frequencies[category, state])
    return block.chances[category] * min(fastest, 1.0) * rarest


@compiled
def _send_subsets(block: BlockState) -> int:
    """BEAGLE adds subsets on the largest of their scales, even if the subset that has it is all but impossible.

    The others could then underflow unnoticed, so it mixes them only if no category is too slow or unlikely.
    """
    block.status, last, routines = 0, block.categories, block.routines
    block.chances[last] = block.invariant
    block.beagle_mixes = not block.pooled and not 0 < block.invariant < block.rarest_change
    for state in range(block.states):
        block.frequencies[last, state] = 0
    for category in range(block.categories):
        weight = block.category_weights[category]
        block.chances[category] = (1 - block.invariant) * weight
        block.beagle_mixes = block.beagle_mixes and _rarest_change(block, category) >= block.rarest_change
        for state in range(block.states):
            block.frequencies[last, state] += weight * block.frequencies[category, state]
    for subset in range(last + 1):
        frequencies, chance = block.frequencies[subset], block.chances[subset:]
        note_status(
            block, call_library(routines.beagleSetStateFrequencies, (block.handle, subset, frequencies))
        )
        note_status(block, call_library(routines.beagleSetCategoryWeights, (block.handle, subset, chance)))
    return block.status


@compiled
def _set_system(block: BlockState, category: int, vectors: Floats, inverse: Floats) -> None:
    for row in range(block.states):
        for column in range(block.states):
            block.vectors[category, row, column] = vectors[row * block.states + column]
            block.inverse[category, row, column] = inverse[row * block.states + column]


@compiled
def _set_category(
    block: BlockState, category: int, eigenvalues: Floats, frequencies: Floats, rate: float
) -> None:
    for state in range(block.states):
        block.speeds[category, state] = eigenvalues[state] * rate
        block.frequencies[category, state] = frequencies[state]


@compiled(by_address=True)
def set_block_model(block: BlockState, model: BlockModel) -> int:
    _set_system(block, 0, model.vectors, model.inverse)
    for category in range(block.categories):
        _set_category(block, category, model.eigenvalues, model.frequencies, model.rates[category])
    block.mixed, block.invariant = False, model.invariant
    return _send_subsets(block)


@compiled(by_address=True)
def set_block_models(block: BlockState, models: CategoryModels) -> int:
    for row in range(block.categories):
        _set_system(block, row, models.vectors[row], models.inverse[row])
        _set_category(block, row, models.eigenvalues[row], models.frequencies[row], models.rates[row])
    block.mixed, block.invariant = True, models.invariant
    return _send_subsets(block)


@compiled(by_address=True)
def set_block_weights(block: BlockState, request: CategoryWeights) -> int:
    for category in range(block.categories):
        block.category_weights[category] = request.weights[category]
    return _send_subsets(block)
