"""What a proposal sees.

A proposal is a function `propose(state, options) -> float`, compiled `by_address`. It edits `state.tree`
through `tree.edits`, or writes `state.model.values`, and returns the log Hastings ratio, Jacobians included;
or ABORT to give up. The sampler adds the priors and the likelihood, and takes a rejected proposal back.
"""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Floats, Ints2, Longs2
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import Generator, coin, uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.cache import Cache
from mcmcphy.model.state import Model
from mcmcphy.moves.learning.guide import Guide
from mcmcphy.tree.arcs import Tree
from mcmcphy.tree.edits import set_length
from mcmcphy.tree.parsimony import Fitch

ABORT = -math.inf


class State(Struct):
    tree: Tree
    model: Model
    random: Generator
    guide: Guide
    fitch: Fitch
    cache: Cache  # only for `moves.scoring`
    update_cost: float  # nominal nanoseconds to update one partial; 0 if the chain samples the prior
    # The arc to work at, of the kind that the move's `Focus` names. It is uniformly distributed, but steps
    # around the tree from one proposal to the next, where partials are ready. So the reverse of a proposal
    # must start from the same focus: the same subtree if it is an arc, the same branch if it is an edge.
    focus: int
    step: float  # the move's self-tuned size at this temperature
    power: float  # on this chain's likelihood
    # A proposal that takes more than a moment adds its nominal time here, in nanoseconds. It must be a function
    # of the proposal alone, never of the clock or of what was cached.
    effort: float
    # Scratch, with room for every arc in each row.
    arcs: Ints2
    keys: Longs2
    weights: Floats


@compiled
def shuffled(state: State, pair: tuple[int, int]) -> tuple[int, int]:
    return pair if coin(state.random) else (pair[1], pair[0])


@compiled
def multiply_length(state: State, arc: int, width: float) -> float:
    """Multiply a branch's length by exp(width (u - 1/2)), and return the log Hastings ratio."""
    log_factor = width * (uniform(state.random) - 0.5)
    set_length(state.tree, arc >> 1, state.tree.length[arc >> 1] * math.exp(log_factor))
    return log_factor


@compiled
def log_total(log_weights: Floats, count: int) -> float:
    """The log of the sum of the first `count` weights, which are given as logarithms."""
    largest = -math.inf
    for index in range(count):
        largest = max(largest, log_weights[index])
    total = 0.0
    for index in range(count):
        if log_weights[index] > largest - 40.0:
            total += math.exp(log_weights[index] - largest)
    return largest + math.log(total)


@compiled
def draw_weighted(random: Generator, log_weights: Floats, count: int, log_sum: float) -> int:
    """An index, drawn in proportion to weights that are given as logarithms. `log_sum` is their `log_total`."""
    remaining, chosen = uniform(random), 0
    for index in range(count):
        if log_weights[index] > log_sum - 60.0:
            chosen = index
            remaining -= math.exp(log_weights[index] - log_sum)
            if remaining < 0.0:
                break
    return chosen
