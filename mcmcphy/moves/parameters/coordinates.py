"""Parameters as points on the whole real line, where posteriors are nearest to normal.

- A scalar's coordinate is its logarithm, or its logit if its prior is on an interval. If it may be negative, it is
  the inverse hyperbolic sine, which is like the logarithm but for small values.
- A simplex has one for each share but a reference: the logarithm of its ratio to the reference's.
- The *size* is the logarithm of the expected substitutions a site over the whole tree: its length, times the
  clock's rate, times one partition's rate if a partition is named.

Functions that convert return the log Jacobian, log |d values / d coordinates|.
"""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.densities import BETA, UNIFORM
from mcmcphy.model.parameter_map import ABSENT
from mcmcphy.model.priors import Priors
from mcmcphy.model.state import confine
from mcmcphy.moves.state import State
from mcmcphy.tree.ages import stretch
from mcmcphy.tree.edits import set_length

_EDGE = 15.0  # stands in for the infinite logit of a starting value that lies on a bound


class Layout(Struct):
    """A group of parameters. Coordinate 0 is the size, and theirs follow in order."""

    priors: Priors
    parameters: Ints
    references: Ints  # [parameter of the group] a place in the values; ABSENT for a scalar
    clock_rate: int  # a place in the values, or ABSENT if it is not sampled
    multiplier: int  # the place of the named partition's rate, or ABSENT
    rates: int  # the parameter that `multiplier` is part of
    # The named partition's blocks, if `rates` covers every partition; else an empty range.
    first_block: int
    end_block: int


@compiled
def _on_interval(priors: Priors, parameter: int) -> bool:
    return priors.families[parameter] == UNIFORM or priors.families[parameter] == BETA


@compiled
def _signed_unit(priors: Priors, parameter: int) -> float:
    """0 if the prior allows no negative value."""
    return priors.units[parameter] if priors.lower[parameter] < 0.0 else 0.0


@compiled
def to_line(priors: Priors, parameter: int, value: float) -> float:
    if not _on_interval(priors, parameter):
        unit = _signed_unit(priors, parameter)
        return math.asinh(value / unit) if unit else math.log(value)
    logit = math.log((value - priors.lower[parameter]) / (priors.upper[parameter] - value))
    return math.copysign(_EDGE, logit) if math.isinf(logit) else logit


@compiled
def from_line(priors: Priors, parameter: int, point: float) -> float:
    if not _on_interval(priors, parameter):
        unit = _signed_unit(priors, parameter)
        return unit * math.sinh(point) if unit else math.exp(point)
    return priors.lower[parameter] + (priors.upper[parameter] - priors.lower[parameter]) / (
        1.0 + math.exp(-point)
    )


@compiled
def log_slope(priors: Priors, parameter: int, point: float) -> float:
    """Of `from_line`, up to a constant."""
    if not _on_interval(priors, parameter):
        return math.log(math.cosh(point)) if _signed_unit(priors, parameter) else point
    return -abs(point) - 2.0 * math.log1p(math.exp(-abs(point)))


@compiled
def normalise(priors: Priors, values: Floats, parameter: int) -> float:
    """Make a vector's shares sum to 1, and return the logarithm of what they summed to."""
    start, end = priors.offsets[parameter], priors.offsets[parameter + 1]
    total = 0.0
    for element in range(start, end):
        total += values[element] * priors.weights[element]
    for element in range(start, end):
        values[element] /= total
    return math.log(total)


@compiled
def read_point(layout: Layout, values: Floats, tree_length: float, point: Floats) -> float:
    priors = layout.priors
    for place in (layout.clock_rate, layout.multiplier):
        if place != ABSENT:
            tree_length *= values[place]
    point[0] = math.log(tree_length)
    axis, log_jacobian = 1, 0.0
    for member in range(len(layout.parameters)):
        parameter, reference = layout.parameters[member], layout.references[member]
        for element in range(priors.offsets[parameter], priors.offsets[parameter + 1]):
            if reference == ABSENT:
                point[axis] = to_line(priors, parameter, values[element])
                log_jacobian += log_slope(priors, parameter, point[axis])
            else:
                log_jacobian += math.log(values[element])
                if element == reference:
                    continue
                point[axis] = math.log(values[element] / values[reference])
            axis += 1
    return log_jacobian


@compiled
def write_point(layout: Layout, point: Floats, values: Floats) -> float:
    """Set the group's parameters, but not the size."""
    priors = layout.priors
    axis, log_jacobian = 1, 0.0
    for member in range(len(layout.parameters)):
        parameter, reference = layout.parameters[member], layout.references[member]
        start, end = priors.offsets[parameter], priors.offsets[parameter + 1]
        if reference == ABSENT:
            values[start] = from_line(priors, parameter, point[axis])
            log_jacobian += log_slope(priors, parameter, point[axis])
            axis += 1
            continue
        for element in range(start, end):
            values[element] = 1.0
            if element != reference:
                values[element] = math.exp(point[axis])
                log_jacobian += point[axis]
                axis += 1
        log_jacobian -= (end - start) * normalise(priors, values, parameter)
    return log_jacobian


@compiled
def resize(state: State, layout: Layout, change: float) -> float:
    """Add to the size, and return the log Hastings ratio's share of that.

    If a partition is named, the others keep their own sizes. A time tree changes only if its rate is fixed.
    """
    tree, priors, values = state.tree, layout.priors, state.model.values
    log_factor, log_ratio = change, 0.0
    if layout.multiplier != ABSENT:
        values[layout.multiplier] *= math.exp(change)
        log_factor = normalise(priors, values, layout.rates)
        log_ratio = change - (priors.offsets[layout.rates + 1] - priors.offsets[layout.rates]) * log_factor
        if layout.end_block:
            confine(state.model, layout.first_block, layout.end_block)
    factor = math.exp(log_factor)
    if layout.clock_rate != ABSENT:
        values[layout.clock_rate] *= factor
        return log_ratio + log_factor
    if tree.rooted:
        stretch(tree, factor)
        return log_ratio + (tree.edges - tree.anchor) * log_factor
    for edge in range(tree.edges):
        set_length(tree, edge, tree.length[edge] * factor)
    return log_ratio + tree.edges * log_factor
