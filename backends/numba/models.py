"""Taking in a block's model."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.lanes import pointer_to
from mcmcphy.likelihood.interface import BlockModel, CategoryModels, CategoryWeights
from mcmcphy_backends.numba.layout import ROWS, BlockState


@compiled
def _share(block: BlockState, category: int, whole: float) -> float:
    return whole * block.category_weights[category] if block.weighted else whole / block.categories


@compiled
def _set_constant_terms(block: BlockState) -> None:
    for state in range(block.states):
        mean = 0.0 if block.mixed else block.frequencies[0, state]
        for category in range(block.categories if block.mixed else 0):
            mean += _share(block, category, block.frequencies[category, state])
        block.mean_frequencies[state] = mean
    for code in range(len(block.constant_sets)):
        chance = 0.0
        for state in range(block.states):
            chance += block.mean_frequencies[state] * (np.int64(block.constant_sets[code]) >> state & 1)
        block.constant_chances[code] = block.invariant * chance
    for pattern in range(len(block.constant_codes)):
        chance = block.constant_chances[block.constant_codes[pattern]]
        if block.single:
            pointer_to(block.constant_terms, np.float32)[pattern] = chance
        else:
            pointer_to(block.constant_terms, np.float64)[pattern] = chance


@compiled
def _set_chances(block: BlockState) -> None:
    """All that follows from the frequencies, the categories' weights and the share of invariant sites."""
    for category in range(block.categories):
        for state in range(block.states):
            variable = block.frequencies[category if block.mixed else 0, state] * (1 - block.invariant)
            block.root_weights[category, state] = _share(block, category, variable)
    if block.invariant > 0:
        _set_constant_terms(block)


@compiled
def _set_system(
    block: BlockState, category: int, vectors: Floats, inverse: Floats, frequencies: Floats
) -> None:
    states = block.states
    for row in range(states):
        block.frequencies[category, row] = frequencies[row]
        for column in range(states):
            block.vectors[category, row, column] = vectors[row * states + column]
            block.inverse[category, row, column] = inverse[row * states + column]
        for column in range(block.width, block.columns if block.width > ROWS else 0):
            summed = 0.0
            for state in range(states):
                summed += block.inverse[category, row, state] * block.identity[state, column]
            block.inverse[category, row, column] = summed


@compiled
def _set_speeds(block: BlockState, category: int, eigenvalues: Floats, rate: float) -> None:
    for row in range(block.states):
        block.speeds[category * block.width + row] = eigenvalues[row] * rate


@compiled(by_address=True)
def set_block_model(block: BlockState, model: BlockModel) -> int:
    _set_system(block, 0, model.vectors, model.inverse, model.frequencies)
    for category in range(block.categories):
        _set_speeds(block, category, model.eigenvalues, model.rates[category])
    block.mixed, block.invariant = False, model.invariant
    _set_chances(block)
    return 0


@compiled(by_address=True)
def set_block_models(block: BlockState, models: CategoryModels) -> int:
    for row in range(block.categories):
        _set_system(block, row, models.vectors[row], models.inverse[row], models.frequencies[row])
        _set_speeds(block, row, models.eigenvalues[row], models.rates[row])
    block.mixed, block.invariant = True, models.invariant
    _set_chances(block)
    return 0


@compiled(by_address=True)
def set_block_weights(block: BlockState, request: CategoryWeights) -> int:
    for category in range(block.categories):
        block.category_weights[category] = request.weights[category]
    block.weighted = True
    _set_chances(block)
    return 0
