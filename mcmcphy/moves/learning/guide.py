"""What one run has learned about its posterior, as proposals consult it.

- The frequency of each split.
- For each clade, the chance of each *subsplit*, or way to divide it in two. An unrooted tree has a clade
  beyond every arc, so both directions are learned.
- A Gamma fit of each branch's length, given its *context*, the four subtrees around it; or failing that, given
  its split alone.

`moves.learning` fills it between rounds. It never changes during one.
"""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import Generator, gamma, uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.tree.arcs import NONE, Tree, clade, is_tip, onward
from mcmcphy.tree.table import Table, find, table_of

# The columns of `Guide.fits`: a Gamma distribution, and the mean and standard deviation of its logarithm.
SHAPE, RATE, LOG_MEAN, LOG_SPREAD = range(4)


class Guide(Struct):
    splits: Table
    frequency: Floats  # [split]
    contexts: Table
    fits: Floats2  # a row for each split, then for each context, then a last one for any other branch
    clades: Table
    first_subsplit: Ints  # [clade], and one more; a clade's subsplits are consecutive, the likeliest first
    subsplits: Table
    child: Longs  # [subsplit] one of its two clades
    cumulative: Floats  # [subsplit] the chance of it and those before it, given the clade
    log_chance: Floats  # [subsplit]


def empty_guide() -> Guide:
    nothing = table_of(np.zeros(0, np.int64))
    any_branch = [[1.0, 10.0, -2.9, 1.3]]
    return Guide(splits=nothing, contexts=nothing, clades=nothing, subsplits=nothing, fits=any_branch)


@compiled
def _scramble(key: int) -> int:
    """Spoil the linearity of XOR keys, so that sums of the results tell sets of clades apart."""
    bits = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(bits ^ (bits >> np.uint64(29)))  # type: ignore[return-value]


@compiled
def subsplit_key(first: int, second: int) -> int:
    return _scramble(first) + _scramble(second)


@compiled
def subsplit_beyond(tree: Tree, arc: int) -> int:
    """The key of the way in which the clade beyond an arc divides; 0 for a tip."""
    if is_tip(tree, arc):
        return 0
    left, right = onward(tree, arc)
    return subsplit_key(clade(tree, left), clade(tree, right))


@compiled
def context_of(tree: Tree, edge: int) -> int:
    return tree.split[edge] + subsplit_beyond(tree, 2 * edge) + subsplit_beyond(tree, 2 * edge + 1)


@compiled
def split_frequency(guide: Guide, tree: Tree, key: int) -> float:
    """The learned frequency of the split that has this clade on either side (in a time tree: below it)."""
    split = find(guide.splits, key)
    if split == NONE and not tree.rooted:
        split = find(guide.splits, key ^ tree.all_taxa)
    return 0.0 if split == NONE else guide.frequency[split]


@compiled
def log_subsplit_chance(guide: Guide, key: int) -> float:
    """The log chance of a subsplit, given its clade; -inf if it was never seen."""
    subsplit = find(guide.subsplits, key)
    return -math.inf if subsplit == NONE else guide.log_chance[subsplit]


@compiled
def draw_subsplit(guide: Guide, random: Generator, clade_number: int) -> int:
    subsplit, last = guide.first_subsplit[clade_number], guide.first_subsplit[clade_number + 1] - 1
    chance = uniform(random)
    while subsplit < last and guide.cumulative[subsplit] < chance:
        subsplit += 1
    return subsplit


@compiled
def fit_for(guide: Guide, tree: Tree, edge: int) -> int:
    """The row of `fits` for an edge of a settled tree."""
    context = find(guide.contexts, context_of(tree, edge))
    if context != NONE:
        return guide.splits.count + context
    split = find(guide.splits, tree.split[edge])
    return len(guide.fits) - 1 if split == NONE else split


@compiled
def _heated(guide: Guide, fit: int, power: float) -> tuple[float, float]:
    """The shape and rate of a fit raised to the chain's power."""
    return 1.0 + (guide.fits[fit, SHAPE] - 1.0) * power, guide.fits[fit, RATE] * power


@compiled
def draw_length(guide: Guide, random: Generator, fit: int, power: float) -> float:
    shape, rate = _heated(guide, fit, power)
    return gamma(random, shape) / rate


@compiled
def log_length_density(guide: Guide, fit: int, power: float, length: float) -> float:
    shape, rate = _heated(guide, fit, power)
    return shape * math.log(rate * length) - rate * length - math.log(length) - math.lgamma(shape)


@compiled
def carry_length(guide: Guide, old_fit: int, new_fit: int, length: float) -> tuple[float, float]:
    """The length that stands in one fit where this one stood in another, and the log Jacobian of that map."""
    fits = guide.fits
    stretch = fits[new_fit, LOG_SPREAD] / fits[old_fit, LOG_SPREAD]
    log_old = math.log(length)
    log_new = fits[new_fit, LOG_MEAN] + (log_old - fits[old_fit, LOG_MEAN]) * stretch
    return math.exp(log_new), log_new - log_old + math.log(stretch)
