"""The buffers of one piece, which answer a `Cache` as a backend's instance would, as if it had one block.

A *run* is a series of vectors of one block whose lanes have the same rates. A matrix holds the decays of each run. A
partial holds the weighted sums of the exponents that were taken out of it, and then its columns.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mcmcphy.jit.arrays import Bytes, Floats, Ints, Longs
from mcmcphy.jit.compile import address_of, compiled, inlined
from mcmcphy.jit.elementary import LOG_2, SMALL, scaled_log
from mcmcphy.jit.lanes import (
    VECTOR_BYTES,
    Lanes,
    Pointer,
    advance,
    greatest,
    load,
    maximum,
    multiply_add,
    pointer_to,
    store,
    total,
    widen,
    zeros,
)
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.drawn.columns import (
    DOUBLE_LANES,
    SINGLE_LANES,
    column_rows,
    complete,
    decay_rows,
    joined,
    multiply,
    set_decays,
    set_small_decays,
    set_tip,
)
from mcmcphy.likelihood.drawn.patterns import Patterns
from mcmcphy.likelihood.drawn.sites import TILE, Sites, Spectrum, aligned_bytes, four_wide, spectrum_of
from mcmcphy.likelihood.interface import (
    DESTINATION,
    LEFT,
    LEFT_MATRIX,
    LOG_LIKELIHOOD,
    NO_EDGE,
    RIGHT,
    RIGHT_MATRIX,
    Batch,
    Functions,
)

NO_ROOM = 1
# How far an update has come: in its result, and in the partial and the matrix of each side.
_Place = tuple[Pointer, Pointer, Pointer, Pointer, Pointer]


class Buffers(Struct):
    sites: Sites
    load: int  # `load_in_singles` or `load_in_doubles`
    cost: float  # nominal nanoseconds to update a partial
    runs: int
    first_pattern: Longs  # [block], and one more
    first_run: Longs  # likewise
    run_vectors: Longs
    run_rates: Bytes
    fastest: Floats  # [run] the largest size of an eigenvalue times a rate
    weights: Bytes
    # In numbers of `room`. The edge's matrix comes first, then the others, then the partials.
    matrix_size: int
    partial_size: int
    first_partial: int
    partials: int  # tips included; the caller sets this and `matrices`
    matrices: int
    room: Bytes
    # Scratch.
    codes: Bytes
    likelihoods: Bytes


def new_buffers(sites: Sites, size: int) -> tuple[Buffers, Functions]:
    """With `size` bytes for partials and matrices."""
    vectors, single = len(sites.pattern) // sites.lanes, sites.lanes == SINGLE_LANES
    buffers = Buffers(
        sites=sites,
        load=address_of(load_in_singles if single else load_in_doubles),
        first_pattern=np.zeros(len(sites.first_slot)),
        first_run=np.zeros(len(sites.first_slot)),
        run_vectors=np.zeros(vectors),
        fastest=np.zeros(vectors),
        run_rates=aligned_bytes(vectors * VECTOR_BYTES),
        weights=aligned_bytes(vectors * VECTOR_BYTES),
        room=aligned_bytes(size),
        codes=np.zeros(sites.lanes),
        likelihoods=aligned_bytes(vectors * VECTOR_BYTES),
    )
    evaluate = address_of(_evaluate_in_singles if single else _evaluate_in_doubles)
    return buffers, Functions(instance=buffers.address, evaluate=evaluate)


@compiled
def vector_cost(width: int) -> float:
    """Nominal nanoseconds to update one column."""
    return width * (width + 1.5) * 0.45


@inlined
def _find_runs(buffers: Buffers, patterns: Patterns, real: Any, lanes: int) -> None:
    sites, slots = buffers.sites, patterns.slot
    buffers.runs, buffers.matrix_size, buffers.partial_size, buffers.cost = 0, 0, lanes, 20.0
    for block in range(len(sites.states)):
        width, first = sites.width[block], patterns.first[block]
        eigenvalues, eigenvalue = spectrum_of(sites, pointer_to(sites.spectra, real), block).eigenvalues, 0.0
        for row in range(width):
            eigenvalue = max(eigenvalue, -eigenvalues[row])
        for start in range(first, patterns.first[block + 1], lanes):
            if (
                start == first
                or sites.category[slots[start - lanes]] != sites.category[slots[start + lanes - 1]]
            ):
                buffers.run_vectors[buffers.runs] = 0
                for lane in range(lanes):
                    pointer_to(buffers.run_rates, real)[buffers.runs * lanes + lane] = sites.rate[
                        slots[start + lane]
                    ]
                rates = load(pointer_to(buffers.run_rates, real), buffers.runs * lanes)
                buffers.fastest[buffers.runs] = greatest(rates) * eigenvalue
                buffers.runs += 1
                buffers.matrix_size += decay_rows(width) * lanes
                buffers.cost += 1.5 * width
            buffers.run_vectors[buffers.runs - 1] += 1
            buffers.partial_size += column_rows(width) * lanes
            buffers.cost += vector_cost(width)
            for pattern in range(start, start + lanes):
                pointer_to(buffers.weights, real)[pattern] = patterns.weight[pattern]
        buffers.first_pattern[block + 1], buffers.first_run[block + 1] = (
            patterns.first[block + 1],
            buffers.runs,
        )
    buffers.first_partial = (1 + buffers.matrices) * buffers.matrix_size


@inlined
def _partial(buffers: Buffers, real: Any, number: int) -> Pointer:
    return advance(pointer_to(buffers.room, real), buffers.first_partial + number * buffers.partial_size)


@inlined
def _matrix(buffers: Buffers, real: Any, number: int) -> Pointer:
    return advance(pointer_to(buffers.room, real), (1 + number) * buffers.matrix_size)


@inlined
def _load(buffers: Buffers, patterns: Patterns, real: Any, lanes: int) -> int:
    _find_runs(buffers, patterns, real, lanes)
    if (buffers.first_partial + buffers.partials * buffers.partial_size) * VECTOR_BYTES // lanes > len(
        buffers.room
    ):
        return NO_ROOM
    sites, codes = buffers.sites, pointer_to(buffers.codes, np.uint8)
    for tip in range(patterns.tips):
        column, row = _partial(buffers, real, tip), sites.codes[patterns.rows[tip]]
        store(column, 0, zeros(column))
        column = advance(column, lanes)
        for block in range(len(sites.states)):
            spectrum = spectrum_of(sites, pointer_to(sites.spectra, real), block)
            for start in range(patterns.first[block], patterns.first[block + 1], lanes):
                for lane in range(lanes):
                    codes[lane] = row[np.uint32(patterns.slot[np.uint32(start + lane)])]
                set_tip(spectrum, lanes, column, codes, sites.code_count[block])
                column = advance(column, column_rows(spectrum.width) * lanes)
    return 0


@inlined
def _set_matrix(buffers: Buffers, real: Any, lanes: int, number: int, length: float) -> None:
    sites, decays, rates = buffers.sites, _matrix(buffers, real, number), pointer_to(buffers.run_rates, real)
    for block in range(len(sites.states)):
        spectrum = spectrum_of(sites, pointer_to(sites.spectra, real), block)
        for run in range(buffers.first_run[block], buffers.first_run[block + 1]):
            if buffers.fastest[run] * length < SMALL:
                set_small_decays(spectrum, lanes, decays, load(rates, run * lanes) * length)
            else:
                set_decays(spectrum, lanes, decays, load(rates, run * lanes) * length)
            decays = advance(decays, decay_rows(spectrum.width) * lanes)


@inlined
def _multiply_runs(buffers: Buffers, spectrum: Spectrum, lanes: int, block: int, at: _Place) -> _Place:
    result, left, left_decays, right, right_decays = at
    column, decays = column_rows(spectrum.width) * lanes, decay_rows(spectrum.width) * lanes
    for run in range(buffers.first_run[block], buffers.first_run[block + 1]):
        for _ in range(buffers.run_vectors[run]):
            multiply(spectrum, lanes, result, (left, left_decays), (right, right_decays))
            result, left, right = advance(result, column), advance(left, column), advance(right, column)
        left_decays, right_decays = advance(left_decays, decays), advance(right_decays, decays)
    return result, left, left_decays, right, right_decays


@inlined
def _update_block(
    buffers: Buffers, spectrum: Spectrum, lanes: int, block: int, at: _Place, weights: Pointer, twos: Lanes
) -> tuple[_Place, Lanes]:
    after, column = _multiply_runs(buffers, spectrum, lanes, block, at), at[0]
    for start in range(buffers.first_pattern[block], buffers.first_pattern[block + 1], lanes):
        twos = multiply_add(complete(spectrum, lanes, column), load(weights, start), twos)
        column = advance(column, column_rows(spectrum.width) * lanes)
    return after, twos


@inlined
def _update(buffers: Buffers, real: Any, lanes: int, operation: Ints) -> None:
    sites, weights = buffers.sites, pointer_to(buffers.weights, real)
    result = _partial(buffers, real, operation[DESTINATION])
    left, right = _partial(buffers, real, operation[LEFT]), _partial(buffers, real, operation[RIGHT])
    left_decays = _matrix(buffers, real, operation[LEFT_MATRIX])
    right_decays = _matrix(buffers, real, operation[RIGHT_MATRIX])
    twos = load(left, 0) + load(right, 0)
    at = (advance(result, lanes), advance(left, lanes), left_decays, advance(right, lanes), right_decays)
    for block in range(len(sites.states)):
        spectrum = spectrum_of(sites, pointer_to(sites.spectra, real), block)
        if spectrum.width == TILE:
            at, twos = _update_block(buffers, four_wide(spectrum), lanes, block, at, weights, twos)
        else:
            at, twos = _update_block(buffers, spectrum, lanes, block, at, weights, twos)
    store(result, 0, twos)


@inlined
def _log_likelihood(buffers: Buffers, real: Any, lanes: int, batch: Batch) -> float:
    sites, weights, decays = buffers.sites, pointer_to(buffers.weights, real), _matrix(buffers, real, -1)
    left, right = _partial(buffers, real, batch.edge_left), _partial(buffers, real, batch.edge_right)
    logs, nothing = (widen(load(left, 0)) + widen(load(right, 0))) * LOG_2, zeros(left)
    likelihoods, worst, at, end = pointer_to(buffers.likelihoods, real), nothing - 1.0, lanes, 0
    for block in range(len(sites.states)):
        spectrum = spectrum_of(sites, pointer_to(sites.spectra, real), block)
        for run in range(buffers.first_run[block], buffers.first_run[block + 1]):
            for _ in range(buffers.run_vectors[run]):
                store(
                    likelihoods, end, joined(spectrum, lanes, advance(left, at), advance(right, at), decays)
                )
                at, end = at + column_rows(spectrum.width) * lanes, end + lanes
            decays = advance(decays, decay_rows(spectrum.width) * lanes)
    for start in range(0, end, lanes):
        worst = maximum(nothing - load(likelihoods, start), worst)
        own = scaled_log(load(likelihoods, start), nothing, lanes == SINGLE_LANES)
        logs = multiply_add(own, widen(load(weights, start)), logs)
    return total(logs) if greatest(worst) < (-1e-37 if lanes == SINGLE_LANES else -1e-300) else -math.inf


@inlined
def _evaluate(buffers: Buffers, batch: Batch, real: Any, lanes: int) -> int:
    has_edge = batch.edge_left != NO_EDGE
    for index in range(-1 if has_edge else 0, batch.matrix_count):
        number = -1 if index < 0 else batch.matrices[index]
        _set_matrix(buffers, real, lanes, number, batch.edge_length if index < 0 else batch.lengths[index])
    for index in range(batch.operation_count):
        _update(buffers, real, lanes, batch.operations[index])
    if has_edge:
        batch.results[0, LOG_LIKELIHOOD] = _log_likelihood(buffers, real, lanes, batch)
    return 0


@compiled(by_address=True)
def load_in_singles(buffers: Buffers, patterns: Patterns) -> int:
    """Lay the buffers out for a piece, and fill its tips. Returns NO_ROOM or 0."""
    return _load(buffers, patterns, np.float32, SINGLE_LANES)


@compiled(by_address=True)
def load_in_doubles(buffers: Buffers, patterns: Patterns) -> int:
    return _load(buffers, patterns, np.float64, DOUBLE_LANES)


@compiled(by_address=True)
def _evaluate_in_singles(buffers: Buffers, batch: Batch) -> int:
    return _evaluate(buffers, batch, np.float32, SINGLE_LANES)


@compiled(by_address=True)
def _evaluate_in_doubles(buffers: Buffers, batch: Batch) -> int:
    return _evaluate(buffers, batch, np.float64, DOUBLE_LANES)
