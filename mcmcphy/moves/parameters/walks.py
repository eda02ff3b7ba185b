"""Random walks on one parameter at a time. They need nothing learned, so they carry a run's first steps."""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import below, coin, normal
from mcmcphy.model.parameter_types import SCALARS, Support
from mcmcphy.model.priors import CLASS_DIRICHLET, class_leader
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.move import Move, Tuning, Variant
from mcmcphy.moves.parameters.coordinates import from_line, log_slope, normalise, to_line
from mcmcphy.moves.parameters.groups import MOST_DIMENSIONS, rescales_alone
from mcmcphy.moves.parameters.targets import Target, freedom, sampled, variant_for
from mcmcphy.moves.state import ABORT, State

# For each dimension. Where the joint moves apply they do most of the work, and these are the safety net.
BESIDE_JOINT, TOO_LARGE, ALONE = 0.015, 0.1, 0.5


@compiled(by_address=True)
def scalar(state: State, target: Target) -> float:
    """A two-humped step, which wastes no likelihood on staying near (Yang and Rodríguez 2013)."""
    priors, values, parameter = state.model.priors, state.model.values, target.parameter
    element = priors.offsets[parameter]
    step = state.step * target.spread * (0.95 + 0.31 * normal(state.random))
    old = to_line(priors, parameter, values[element])
    new = old + step if coin(state.random) else old - step
    values[element] = from_line(priors, parameter, new)
    return log_slope(priors, parameter, new) - log_slope(priors, parameter, old)


@compiled(by_address=True)
def simplex(state: State, target: Target) -> float:
    """Multiply one share, and renormalise. Tied exchangeabilities move as one."""
    priors, values, parameter = state.model.priors, state.model.values, target.parameter
    start, end = priors.offsets[parameter], priors.offsets[parameter + 1]
    tied = priors.families[parameter] == CLASS_DIRICHLET
    chosen = start + below(state.random, end - start)
    free = 0
    for element in range(start, end):
        free += not tied or class_leader(values, start, element) == element
    if free == 1:
        return ABORT
    # Small shares are known far less well than large ones, so steps come in many sizes.
    log_factor = state.step * target.spread * normal(state.random) * math.exp(0.5 * normal(state.random))
    old = values[chosen]
    for element in range(start, end):
        if element == chosen or (tied and values[element] == old):
            values[element] *= math.exp(log_factor)
    return log_factor - free * normalise(priors, values, parameter)


@compiled(by_address=True)
def rate_pair(state: State, target: Target) -> float:
    """Shift rate from one partition to another, so that only those two are recomputed."""
    priors, values, parameter = state.model.priors, state.model.values, target.parameter
    start, weights = priors.offsets[parameter], priors.weights
    count = priors.offsets[parameter + 1] - start
    first = start + below(state.random, count)
    second = start + (first - start + 1 + below(state.random, count - 1)) % count
    spread = target.spread * math.sqrt(1.0 / weights[first] + 1.0 / weights[second])
    log_factor = state.step * spread * normal(state.random)
    share, other = values[first] * weights[first], values[second] * weights[second]
    shrink = (share + other) / (share * math.exp(log_factor) + other)
    values[first] *= math.exp(log_factor) * shrink
    values[second] *= shrink
    return log_factor + 2.0 * math.log(shrink)


def _scalars(analysis: Analysis, model: Model) -> list[Variant]:
    return [
        variant_for(analysis, model, index, 2 * BESIDE_JOINT if analysis.users[index] else 2 * ALONE)
        for index in sampled(analysis, SCALARS)
    ]


def _simplexes(analysis: Analysis, model: Model) -> list[Variant]:
    sizes = {
        index: freedom(analysis, index)
        for index in sampled(analysis, [Support.SIMPLEX, Support.TIED_SIMPLEX])
    }
    return [
        variant_for(analysis, model, index, size * (TOO_LARGE if size > MOST_DIMENSIONS else BESIDE_JOINT))
        for index, size in sizes.items()
    ]


def _rate_pairs(analysis: Analysis, model: Model) -> list[Variant]:
    return [
        variant_for(
            analysis,
            model,
            index,
            freedom(analysis, index) * (2 * BESIDE_JOINT if rescales_alone(analysis, index) else ALONE),
        )
        for index in sampled(analysis, [Support.PARTITION_RATES])
    ]


MOVES = (
    Move("scalar", scalar, "parameter", trees="any", variants=_scalars, tuning=Tuning(2.0, 0.3, 1e-3, 1e3)),
    Move(
        "simplex", simplex, "parameter", trees="any", variants=_simplexes, tuning=Tuning(2.0, 0.4, 1e-3, 1e3)
    ),
    Move(
        "rate_pair",
        rate_pair,
        "parameter",
        trees="any",
        variants=_rate_pairs,
        tuning=Tuning(1.0, 0.4, 1e-3, 1e3),
    ),
)
