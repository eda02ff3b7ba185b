"""Proposals for a whole group of parameters at once, shaped by what the run has learned of their posterior.

A likelihood costs the same however many of its parameters have changed. Both moves work on the group's white
coordinates (see `fit`). On a heated chain the fit is widened as the posterior is, by 1 / sqrt(power).
"""

from __future__ import annotations

import functools
import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import gamma, normal
from mcmcphy.moves.move import Move, Tuning
from mcmcphy.moves.parameters.coordinates import read_point, resize, write_point
from mcmcphy.moves.parameters.fit import colour, whiten
from mcmcphy.moves.parameters.groups import Group, group_variants, learn_group
from mcmcphy.moves.parameters.held import find_subspace, project, restore_ties
from mcmcphy.moves.state import ABORT, State

LEAST_POWER = 0.05  # below it the prior, not the heat, sets the width
EXTRA_FREEDOM = 4.0  # the t distribution's degrees of freedom, beyond its dimension
# A little past a right angle, the new point leans away from the old. That makes up for some of the rejections.
WIDEST_TURN = 1.75


@compiled
def _widening(state: State) -> float:
    return 1.0 / math.sqrt(max(state.power, LEAST_POWER))


@compiled
def _squared_radius(group: Group) -> float:
    """Of the white coordinates that are free to move."""
    for axis in range(len(group.white)):
        group.free[axis] = group.white[axis]
    return project(group, group.free)


@compiled
def _locate(state: State, group: Group) -> float:
    """Find the present white coordinates and those held, and return log |d values / d white|."""
    find_subspace(group, state.model)
    log_jacobian = read_point(group.layout, state.model.values, state.tree.total_length, group.point)
    return log_jacobian - whiten(group.fit, _widening(state), group.point, group.white)


@compiled
def _step(state: State, group: Group, keep: float, noise: float) -> float:
    """Multiply the free coordinates by `keep`, add normal noise, and return log |d values / d white|."""
    white, free, old_size = group.white, group.free, group.point[0]
    if group.held == len(white):
        return ABORT
    for axis in range(len(white)):
        free[axis] = (keep - 1.0) * white[axis] + noise * normal(state.random)
    project(group, free)
    for axis in range(len(white)):
        white[axis] += free[axis]
    log_jacobian = -colour(group.fit, _widening(state), white, group.point)
    if not math.isfinite(log_jacobian):
        return ABORT
    log_jacobian += write_point(group.layout, group.point, state.model.values)
    log_jacobian += restore_ties(group, state.model)
    if group.resizes:
        log_jacobian += resize(state, group.layout, group.point[0] - old_size)
    return log_jacobian


@compiled(by_address=True)
def joint_walk(state: State, group: Group) -> float:
    """Adaptive Metropolis (Haario et al. 2001): a random walk with the learned covariance."""
    before = _locate(state, group)
    return _step(state, group, 1.0, state.step / math.sqrt(len(group.white) - group.held)) - before


@compiled(by_address=True)
def joint_draw(state: State, group: Group) -> float:
    """A fresh draw from the fit, with the heavy tails of a t distribution.

    The t is a normal whose variance is random: draw that given the present point, then turn by the angle
    `state.step` toward a new point of that normal. This leaves the t invariant (Grumitt et al. 2024). A good
    fit is tuned to a right angle, which keeps nothing of the old point; a poor one still makes short steps.
    """
    before = _locate(state, group)
    dimensions = len(group.white) - group.held
    if not group.fit.learned:
        return _step(state, group, 1.0, math.exp(normal(state.random)) / math.sqrt(dimensions)) - before
    freedom = dimensions + EXTRA_FREEDOM
    exponent = 0.5 * (freedom + dimensions)
    old = freedom + _squared_radius(group)
    deviation = math.sqrt(0.5 * old / gamma(state.random, exponent))
    after = _step(state, group, math.cos(state.step), math.sin(state.step) * deviation)
    return after - before + exponent * math.log((freedom + _squared_radius(group)) / old)


MOVES = (
    Move(
        "joint_walk",
        joint_walk,
        "parameter",
        trees="any",
        tuning=Tuning(2.0, 0.25, 0.05, 20.0),
        variants=functools.partial(group_variants, weight=0.15),
        learn=learn_group,
    ),
    Move(
        "joint_draw",
        joint_draw,
        "parameter",
        trees="any",
        tuning=Tuning(1.3, 0.25, 0.3, WIDEST_TURN),
        variants=functools.partial(group_variants, weight=2.0),
        learn=learn_group,
    ),
)
