"""Jumps between substitution models: the 203 submodels of GTR, and the amino-acid matrices.

The submodels are those of Huelsenbeck, Larget and Alfaro (2004). Exchangeabilities that are equal form a
class. A split parts one class into two that keep its total; a merge joins two that are next to each other in
rate, since no others stand much chance.
"""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import below, coin, uniform
from mcmcphy.model.parameter_types import Support
from mcmcphy.model.priors import class_leader
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.move import Move, Variant
from mcmcphy.moves.parameters.targets import Target, sampled, variant_for
from mcmcphy.moves.state import ABORT, State

RATES = 6


@compiled
def _class_size(rates: Floats, rate: float) -> int:
    size = 0
    for other in rates:
        size += other == rate
    return size


@compiled
def _census(rates: Floats) -> tuple[int, int]:
    """The number of classes, and of ways to split one into a slower and a faster part."""
    classes, splits = 0, 0
    for element in range(RATES):
        if class_leader(rates, 0, element) == element:
            classes += 1
            splits += (1 << _class_size(rates, rates[element])) - 2
    return classes, splits


@compiled
def _next_above(rates: Floats, rate: float) -> float:
    nearest = math.inf
    for other in rates:
        if rate < other < nearest:
            nearest = other
    return nearest


@compiled
def _log_split_ratio(slow: float, fast: float, rates: Floats, scale: float) -> float:
    """For the split that leads to these rates, less the choice of which split to make."""
    slow_total, fast_total = slow * _class_size(rates, slow), fast * _class_size(rates, fast)
    jacobian = slow_total * fast_total / (slow_total + fast_total)
    gap = math.log(fast / slow) / scale
    density = 2.0 / (math.pi * scale * (1.0 + gap * gap))
    classes = _census(rates)[0]
    # With one class the only choice is to split, and with six to merge.
    merging, splitting = 1.0 if classes == RATES else 0.5, 1.0 if classes == 2 else 0.5
    return math.log(jacobian * merging / ((classes - 1) * splitting * density))


@compiled
def _split(state: State, rates: Floats, splits: int, scale: float) -> float:
    """The log of the ratio of the new rates is half-Cauchy."""
    choice, old, size = below(state.random, splits), 0.0, 0
    for element in range(RATES):
        if class_leader(rates, 0, element) == element:
            old, size = rates[element], _class_size(rates, rates[element])
            if choice < (1 << size) - 2:
                break
            choice -= (1 << size) - 2
    faster = choice + 1  # a bit for each member
    ratio = math.exp(scale * math.tan(0.5 * math.pi * uniform(state.random)))
    total = 0.0
    for member in range(size):
        total += ratio if faster >> member & 1 else 1.0
    slow = old * size / total
    fast = slow * ratio
    for element in range(RATES):
        if rates[element] == old:
            rates[element] = fast if faster & 1 else slow
            faster >>= 1
    if not slow > 0.0 or _next_above(rates, slow) != fast:
        return ABORT
    return _log_split_ratio(slow, fast, rates, scale) + math.log(splits)


@compiled
def _merge(state: State, rates: Floats, classes: int, scale: float) -> float:
    slow = 0.0
    for _ in range(1 + below(state.random, classes - 1)):
        slow = _next_above(rates, slow)
    fast = _next_above(rates, slow)
    log_ratio = _log_split_ratio(slow, fast, rates, scale)
    slow_size, fast_size = _class_size(rates, slow), _class_size(rates, fast)
    for element in range(RATES):
        if slow <= rates[element] <= fast:
            rates[element] = (slow * slow_size + fast * fast_size) / (slow_size + fast_size)
    return -log_ratio - math.log(_census(rates)[1])


@compiled(by_address=True)
def submodel(state: State, target: Target) -> float:
    start = state.model.offsets[target.parameter]
    rates = state.model.values[start : start + RATES]
    classes, splits = _census(rates)
    if classes == 1 or (classes < RATES and coin(state.random)):
        return _split(state, rates, splits, 2.0 * target.spread)
    return _merge(state, rates, classes, 2.0 * target.spread)


@compiled(by_address=True)
def protein_matrix(state: State, target: Target) -> float:
    """Any other matrix. One that the prior rules out is rejected before it costs a likelihood."""
    model = state.model
    element, count = model.offsets[target.parameter], int(model.priors.upper[target.parameter]) + 1
    model.values[element] = (int(model.values[element]) + 1 + below(state.random, count - 1)) % count
    return 0.0


def _submodels(analysis: Analysis, model: Model) -> list[Variant]:
    return [variant_for(analysis, model, index, 2.0) for index in sampled(analysis, [Support.TIED_SIMPLEX])]


def _protein_matrices(analysis: Analysis, model: Model) -> list[Variant]:
    return [variant_for(analysis, model, index, 0.5) for index in sampled(analysis, [Support.CHOICE])]


MOVES = (
    Move("submodel", submodel, "parameter", trees="any", variants=_submodels),
    Move(
        "protein_matrix", protein_matrix, "parameter", trees="any", variants=_protein_matrices, symmetric=True
    ),
)
