"""The buffers of one piece, which answer a `Cache` as a backend's instance would, as if it had one block.

A *run* is a series of vectors of one block whose lanes have the same rates. A matrix holds the decays of each run. A
partial holds the weighted sums of the exponents that were taken out of it, and then its columns.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mcmcphy.jit.arrays import Bytes, Ints, Longs
from mcmcphy.jit.compile import address_of, compiled, inlined
from mcmcphy.jit.elementary import LOG_2, scaled_log
from mcmcphy.jit.lanes import (
    VECTOR_BYTES,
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
    combine,
    decay_rows,
    joined,
    set_decays,
    set_tip,
)
from mcmcphy.likelihood.drawn.patterns import Patterns
from mcmcphy.likelihood.drawn.sites import Sites, aligned_bytes, spectrum_of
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


class Buffers(Struct):
    sites: Sites
    load: int  # `load_in_singles` or `load_in_doubles`
    cost: float  # nominal nanoseconds to update a partial
    runs: int
    run_block: Longs
    run_vectors: Longs
    run_rates: Bytes
    weights: Bytes
    # In numbers of `room`. The edge's matrix comes first, then the others, then the partials.
    matrix_size: int
    partial_size: int
    first_partial: int
    partials: int  # tips included; the caller sets this and `matrices`
    matrices: int
    room: Bytes
    codes: Bytes  # scratch


def new_buffers(sites: Sites, size: int) -> tuple[Buffers, Functions]:
    """With `size` bytes for partials and matrices."""
    vectors, single = len(sites.pattern) // sites.lanes, sites.lanes == SINGLE_LANES
    buffers = Buffers(
        sites=sites,
        load=address_of(load_in_singles if single else load_in_doubles),
        run_block=np.zeros(vectors),
        run_vectors=np.zeros(vectors),
        run_rates=aligned_bytes(vectors * VECTOR_BYTES),
        weights=aligned_bytes(vectors * VECTOR_BYTES),
        room=aligned_bytes(size),
        codes=np.zeros(sites.lanes),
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
        for start in range(first, patterns.first[block + 1], lanes):
            if (
                start == first
                or sites.category[slots[start - lanes]] != sites.category[slots[start + lanes - 1]]
            ):
                buffers.run_block[buffers.runs], buffers.run_vectors[buffers.runs] = block, 0
                for lane in range(lanes):
                    pointer_to(buffers.run_rates, real)[buffers.runs * lanes + lane] = sites.rate[
                        slots[start + lane]
                    ]
                buffers.runs += 1
                buffers.matrix_size += decay_rows(width) * lanes
                buffers.cost += 1.5 * width
            buffers.run_vectors[buffers.runs - 1] += 1
            buffers.partial_size += column_rows(width) * lanes
            buffers.cost += vector_cost(width)
            for pattern in range(start, start + lanes):
                pointer_to(buffers.weights, real)[pattern] = patterns.weight[pattern]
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
    sites, decays = buffers.sites, _matrix(buffers, real, number)
    for run in range(buffers.runs):
        spectrum = spectrum_of(sites, pointer_to(sites.spectra, real), buffers.run_block[run])
        set_decays(spectrum, lanes, decays, load(pointer_to(buffers.run_rates, real), run * lanes) * length)
        decays = advance(decays, decay_rows(spectrum.width) * lanes)


@inlined
def _update(buffers: Buffers, real: Any, lanes: int, operation: Ints) -> None:
    sites, weights = buffers.sites, pointer_to(buffers.weights, real)
    result = _partial(buffers, real, operation[DESTINATION])
    left, right = (
        _partial(buffers, real, operation[LEFT]),
        _partial(buffers, real, operation[RIGHT]),
    )
    left_decays = _matrix(buffers, real, operation[LEFT_MATRIX])
    right_decays = _matrix(buffers, real, operation[RIGHT_MATRIX])
    twos, at = load(left, 0) + load(right, 0), lanes
    for run in range(buffers.runs):
        spectrum = spectrum_of(sites, pointer_to(sites.spectra, real), buffers.run_block[run])
        for _ in range(buffers.run_vectors[run]):
            one, other = (advance(left, at), left_decays), (advance(right, at), right_decays)
            twos = multiply_add(
                combine(spectrum, lanes, advance(result, at), one, other), load(weights, 0), twos
            )
            at, weights = at + column_rows(spectrum.width) * lanes, advance(weights, lanes)
        left_decays = advance(left_decays, decay_rows(spectrum.width) * lanes)
        right_decays = advance(right_decays, decay_rows(spectrum.width) * lanes)
    store(result, 0, twos)


@inlined
def _log_likelihood(buffers: Buffers, real: Any, lanes: int, batch: Batch) -> float:
    sites, weights, decays = buffers.sites, pointer_to(buffers.weights, real), _matrix(buffers, real, -1)
    left, right = _partial(buffers, real, batch.edge_left), _partial(buffers, real, batch.edge_right)
    logs, nothing = (widen(load(left, 0)) + widen(load(right, 0))) * LOG_2, zeros(left)
    worst, at = nothing - 1.0, lanes
    for run in range(buffers.runs):
        spectrum = spectrum_of(sites, pointer_to(sites.spectra, real), buffers.run_block[run])
        for _ in range(buffers.run_vectors[run]):
            likelihoods = joined(spectrum, lanes, advance(left, at), advance(right, at), decays)
            worst = maximum(nothing - likelihoods, worst)
            logs = multiply_add(
                scaled_log(likelihoods, nothing, lanes == SINGLE_LANES), widen(load(weights, 0)), logs
            )
            at, weights = at + column_rows(spectrum.width) * lanes, advance(weights, lanes)
        decays = advance(decays, decay_rows(spectrum.width) * lanes)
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
