"""Compiled calls to a backend that make partials and optimise branch lengths.

A *quartet* is a central branch with four corners: 0 and 1 at its top, 2 and 3 at its bottom. A corner is a
weighted mean of *terms*, each a partial at the far end of a branch. In a plain tree a corner has one term.
"""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Flags, Floats, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_status
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.interface import (
    DESTINATION,
    FIRST_DERIVATIVE,
    LEFT,
    LEFT_MATRIX,
    LOG_LIKELIHOOD,
    NO_EDGE,
    RIGHT,
    RIGHT_MATRIX,
    SECOND_DERIVATIVE,
    Batch,
    Functions,
    WeightedSum,
)
from mcmcphy.likelihood.total import total_log_likelihood
from mcmcphy.model.state import Model

SHORTEST, LONGEST = 1e-6, 10.0
TOLERANCE = 0.01  # in log likelihood, of a round over several branches
_BRANCH_TOLERANCE = 0.002
_MOST_STEPS, _MOST_ROUNDS = 40, 8

# Scratch partials, counted from `Kernel.scratch`. The first four are the corners' means.
_TOP, _BOTTOM, _REST, SCRATCH_PARTIALS = range(4, 8)
# Matrices. Term i has number `TERM_MATRICES + i`.
_IDENTITY, _CENTRAL, TERM_MATRICES = range(3)


class Kernel(Struct):
    functions: Functions
    model: Model
    batch: Batch
    sum: WeightedSum
    status: int  # the backend's first failure
    scratch: int
    score: float  # the log likelihood at the last length that was returned
    first: Ints  # corner c has the terms first[c] .. first[c + 1] - 1
    source: Ints  # [term]
    length: Floats
    weight: Floats
    free: Flags  # whether its length may change
    corner_partial: Ints
    corner_matrix: Ints


@compiled
def _queue_matrix(kernel: Kernel, matrix: int, length: float) -> None:
    batch = kernel.batch
    batch.matrices[batch.matrix_count], batch.lengths[batch.matrix_count] = matrix, length
    batch.matrix_count += 1


@compiled
def _queue_join(kernel: Kernel, target: int, left: int, left_matrix: int, right: int, matrix: int) -> None:
    batch = kernel.batch
    row = batch.operation_count
    batch.operations[row, DESTINATION] = target
    batch.operations[row, LEFT], batch.operations[row, LEFT_MATRIX] = left, left_matrix
    batch.operations[row, RIGHT], batch.operations[row, RIGHT_MATRIX] = right, matrix
    batch.operation_count += 1


@compiled
def _run(kernel: Kernel, left: int, right: int, length: float) -> None:
    """Do what is queued, then evaluate an edge unless `left` is NO_EDGE."""
    batch, functions = kernel.batch, kernel.functions
    batch.edge_left, batch.edge_right, batch.edge_length = left, right, length
    kernel.status = kernel.status or call_status(functions.evaluate, functions.instance, batch)
    batch.matrix_count = batch.operation_count = 0


@compiled
def join(kernel: Kernel, target: int, left: int, left_length: float, right: int, right_length: float) -> None:
    _queue_matrix(kernel, TERM_MATRICES, left_length)
    _queue_matrix(kernel, TERM_MATRICES + 1, right_length)
    _queue_join(kernel, target, left, TERM_MATRICES, right, TERM_MATRICES + 1)
    _run(kernel, NO_EDGE, NO_EDGE, 0.0)


@compiled
def mix(kernel: Kernel, target: int, start: int, end: int) -> None:
    """Set a partial to the weighted sum of some terms."""
    request, functions = kernel.sum, kernel.functions
    request.destination, request.count = target, end - start
    for term in range(start, end):
        _queue_matrix(kernel, TERM_MATRICES + term, kernel.length[term])
        request.sources[term - start] = kernel.source[term]
        request.matrices[term - start] = TERM_MATRICES + term
        request.weights[term - start] = kernel.weight[term]
    _run(kernel, NO_EDGE, NO_EDGE, 0.0)
    kernel.status = kernel.status or call_status(functions.weighted_sum, functions.instance, request)


@compiled
def score_branch(kernel: Kernel, left: int, right: int, length: float) -> float:
    _run(kernel, left, right, length)
    return total_log_likelihood(kernel.model, kernel.batch.results)


@compiled
def _derivatives(kernel: Kernel) -> tuple[float, float]:
    """Of the last score, by the length of its branch."""
    results, corrected = kernel.batch.results, kernel.model.corrected_sites
    slope = curvature = 0.0
    for block in range(len(corrected)):
        first, second = results[block, FIRST_DERIVATIVE], results[block, SECOND_DERIVATIVE]
        if corrected[block] != 0.0:
            odds = 1.0 / math.expm1(-results[block, LOG_LIKELIHOOD])
            second = corrected[block] * odds * (second + (1.0 + odds) * first * first)
            first *= corrected[block] * odds
        slope += first
        curvature += second
    return slope, curvature


@compiled
def _next_length(length: float, slope: float, curvature: float) -> float:
    """The peak of the curve k log t - b t that has these derivatives: far nearer than Newton's parabola."""
    if not curvature < 0.0:
        return max(4.0 * length, 0.01) if slope > 0.0 else 0.25 * length
    step = -slope / curvature
    return length * length / (length - step) if step < 0.75 * length else length + 4.0 * step


@compiled
def fit_branch(kernel: Kernel, left: int, right: int, length: float) -> float:
    """The best length for the branch between two partials, searched for from a given one."""
    low, high = 0.0, math.inf
    best = length
    kernel.score = -math.inf
    for _ in range(_MOST_STEPS):
        score = score_branch(kernel, left, right, length)
        if score > kernel.score:
            best, kernel.score = length, score
        slope, curvature = _derivatives(kernel)
        if slope > 0.0:
            low = length
        else:
            high = length
        proposed = min(max(_next_length(length, slope, curvature), SHORTEST), LONGEST)
        if not abs(slope * (proposed - length)) > _BRANCH_TOLERANCE:
            break
        length = proposed if low < proposed < high else math.sqrt(low * high)
    return best


@compiled
def _update_corner(kernel: Kernel, corner: int) -> None:
    start, end = kernel.first[corner], kernel.first[corner + 1]
    if end - start == 1:
        _queue_matrix(kernel, TERM_MATRICES + start, kernel.length[start])
        kernel.corner_partial[corner] = kernel.source[start]
        kernel.corner_matrix[corner] = TERM_MATRICES + start
    else:
        mix(kernel, kernel.scratch + corner, start, end)
        kernel.corner_partial[corner], kernel.corner_matrix[corner] = kernel.scratch + corner, _IDENTITY


@compiled
def _join_corner(kernel: Kernel, target: int, corner: int, other: int, other_matrix: int) -> None:
    partial, matrix = kernel.corner_partial[corner], kernel.corner_matrix[corner]
    _queue_join(kernel, kernel.scratch + target, partial, matrix, other, other_matrix)


@compiled
def _join_pair(kernel: Kernel, pair: int) -> None:
    other = 2 * pair + 1
    _join_corner(kernel, _TOP + pair, 2 * pair, kernel.corner_partial[other], kernel.corner_matrix[other])


@compiled
def _fit_pair(kernel: Kernel, pair: int) -> None:
    """Optimise the free terms at one end of the central branch, each for the trees that hold it."""
    changed = False
    for corner in range(2 * pair, 2 * pair + 2):
        joined = False
        for term in range(kernel.first[corner], kernel.first[corner + 1]):
            if kernel.free[term]:
                if not joined:
                    _join_corner(kernel, _REST, corner ^ 1, kernel.scratch + _BOTTOM - pair, _CENTRAL)
                joined = changed = True
                rest = kernel.scratch + _REST
                kernel.length[term] = fit_branch(kernel, rest, kernel.source[term], kernel.length[term])
        if joined:
            _update_corner(kernel, corner)
    if changed:
        _join_pair(kernel, pair)


@compiled
def fit_quartet(kernel: Kernel, central: float) -> float:
    """Optimise the free terms' lengths in place, and return the central one."""
    _queue_matrix(kernel, _IDENTITY, 0.0)
    for corner in range(4):
        _update_corner(kernel, corner)
    _join_pair(kernel, 0)
    _join_pair(kernel, 1)
    top, bottom = kernel.scratch + _TOP, kernel.scratch + _BOTTOM
    central = fit_branch(kernel, top, bottom, central)
    for _ in range(_MOST_ROUNDS):
        before = kernel.score
        _queue_matrix(kernel, _CENTRAL, central)
        _fit_pair(kernel, 0)
        _fit_pair(kernel, 1)
        central = fit_branch(kernel, top, bottom, central)
        if not abs(kernel.score - before) > TOLERANCE:
            break
    return central
