"""Likelihoods of trees that differ a little from the committed one, built from its cached partials.

The caller names each branch of a candidate by the edge that it would be, and says how long it would be.
"""

from __future__ import annotations

from mcmcphy.jit.compile import compiled
from mcmcphy.likelihood.cache import Cache, matrix_for, run_batch, take_buffer
from mcmcphy.likelihood.interface import DESTINATION, LEFT, LEFT_MATRIX, NO_EDGE, RIGHT, RIGHT_MATRIX
from mcmcphy.likelihood.total import total_log_likelihood
from mcmcphy.model.state import Model
from mcmcphy.tree.arcs import Tree
from mcmcphy.tree.branches import substitutions

# A partial, and the edge and the length of the branch above it.
Branch = tuple[int, int, float]


@compiled
def held_partial(cache: Cache, arc: int) -> int:
    return cache.held[arc]


@compiled
def partial_of_pair(cache: Cache, tree: Tree, left: Branch, right: Branch) -> int:
    """The partial at a node with these two branches, whose edges must differ. The caller must free its buffer.

    There is room for the bit length of the number of tips, plus four.
    """
    batch = cache.batch
    batch.matrix_count, batch.operation_count, batch.edge_left = 0, 1, NO_EDGE
    row = batch.operations[0]
    row[LEFT], row[LEFT_MATRIX] = left[0], matrix_for(cache, tree, left[1], left[2], False)
    row[RIGHT], row[RIGHT_MATRIX] = right[0], matrix_for(cache, tree, right[1], right[2], False)
    row[DESTINATION] = take_buffer(cache)
    run_batch(cache)
    return row[DESTINATION]


@compiled
def log_likelihood_across(cache: Cache, tree: Tree, model: Model, branch: Branch, rest: int) -> float:
    """Of the tree in which a branch joins its partial to that of all the rest."""
    batch = cache.batch
    batch.matrix_count = batch.operation_count = 0
    batch.edge_left, batch.edge_right = branch[0], rest
    batch.edge_length = substitutions(tree, branch[1], branch[2])
    run_batch(cache)
    return total_log_likelihood(model, batch.results)
