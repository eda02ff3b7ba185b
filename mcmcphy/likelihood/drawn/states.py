"""Drawing each site's state at the cuts, given its category: partials go up the tree, and draws come down."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Bytes, Floats, Longs
from mcmcphy.jit.compile import compiled, inlined
from mcmcphy.jit.elementary import scaled_log
from mcmcphy.jit.lanes import VECTOR_BYTES, Pointer, advance, if_positive, load, pointer_to, store, zeros
from mcmcphy.jit.random import Generator, fill_uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.drawn.columns import (
    DOUBLE_LANES,
    SINGLE_LANES,
    column_rows,
    complete,
    decay_rows,
    joined,
    looked_up,
    multiply,
    set_decays,
    set_tip,
)
from mcmcphy.likelihood.drawn.points import ABOVE, BLANK, FIRST_PLACE, PRODUCT, TOP, Points, new_points
from mcmcphy.likelihood.drawn.sites import MISSING, Sites, Spectrum, aligned_bytes, set_spectrum, spectrum_of
from mcmcphy.model.state import Model
from mcmcphy.tree.arcs import NONE

_STRIP = 4  # the most vectors that go through the tree together, so that one need not wait for the last


class Descent(Struct):
    sites: Sites
    points: Points
    random: Generator
    only_logs: bool  # draw nothing, but give each slot's log likelihood
    logs: Floats
    decays: Bytes  # [point]
    # Of the strip under way.
    stand_in: Longs  # [point] its place, or BLANK if there are no data below it
    columns: Bytes  # [place][vector]
    with_data: Bytes  # [place][vector] the number of tips below that have any
    drawn: Bytes  # [place][vector] codes
    twos: Bytes  # [vector] the exponents that were taken out
    scratch: Bytes


class _Strip(NamedTuple):
    descent: Descent
    spectrum: Spectrum
    lanes: int
    slot: int
    vectors: int
    code_count: int
    columns: Pointer
    decays: Pointer
    with_data: Pointer
    twos: Pointer
    scratch: Pointer


def new_descent(sites: Sites, random: Generator) -> Descent:
    points, width = new_points(len(sites.pattern_codes)), int(sites.width.max())
    places = (FIRST_PLACE + len(points.place)) * _STRIP
    return Descent(
        sites=sites,
        points=points,
        random=random,
        logs=np.zeros(len(sites.pattern)),
        decays=aligned_bytes(len(points.place) * width * VECTOR_BYTES),
        stand_in=np.zeros(len(points.place)),
        columns=aligned_bytes(places * 2 * width * VECTOR_BYTES),
        with_data=aligned_bytes(places * VECTOR_BYTES),
        drawn=aligned_bytes(places * sites.lanes),
        twos=aligned_bytes(_STRIP * VECTOR_BYTES),
        scratch=aligned_bytes(_STRIP * VECTOR_BYTES),
    )


@inlined
def _codes(strip: _Strip, point: int) -> Pointer:
    codes, row = strip.descent.sites.codes, strip.descent.points.row[point]
    return advance(pointer_to(codes, np.uint8), row * codes.shape[1] + strip.slot)


@inlined
def _lanes_at(strip: _Strip, place: int, vector: int) -> int:
    return (place * _STRIP + vector) * strip.lanes


@inlined
def _column(strip: _Strip, place: int, vector: int) -> Pointer:
    return advance(strip.columns, _lanes_at(strip, place, vector) * column_rows(strip.spectrum.width))


@inlined
def _decays(strip: _Strip, point: int) -> Pointer:
    return advance(strip.decays, point * decay_rows(strip.spectrum.width) * strip.lanes)


@inlined
def _read_tip(strip: _Strip, point: int) -> None:
    descent, lanes, codes, any_code = strip.descent, strip.lanes, _codes(strip, point), 0
    place = descent.points.place[point]
    for lane in range(strip.vectors * lanes):
        any_code |= codes[lane]
    descent.stand_in[point] = BLANK if any_code == MISSING else place
    for vector in range(0 if any_code == MISSING else strip.vectors):
        own = advance(codes, vector * lanes)
        set_tip(strip.spectrum, lanes, _column(strip, place, vector), own, strip.code_count)
        has_data = looked_up(strip.spectrum, 2 * strip.spectrum.width, own, strip.code_count)
        store(strip.with_data, _lanes_at(strip, place, vector), has_data)


@inlined
def _go_up(strip: _Strip) -> None:
    descent, points, lanes = strip.descent, strip.descent.points, strip.lanes
    for vector in range(strip.vectors):
        store(strip.twos, vector * lanes, zeros(strip.twos))
    for point in range(points.count - 1, BLANK, -1):
        if points.left[point] == BLANK or point == TOP:
            _read_tip(strip, point)
            continue
        left, right = descent.stand_in[points.left[point]], descent.stand_in[points.right[point]]
        place = BLANK if left == BLANK and right == BLANK else points.place[point]
        descent.stand_in[point] = place
        left_decays, right_decays = (
            _decays(strip, points.left[point]),
            _decays(strip, points.right[point]),
        )
        for vector in range(0 if place == BLANK else strip.vectors):
            one, other = (
                (_column(strip, left, vector), left_decays),
                (_column(strip, right, vector), right_decays),
            )
            multiply(strip.spectrum, lanes, _column(strip, place, vector), one, other)
        for vector in range(0 if place == BLANK else strip.vectors):
            twos = complete(strip.spectrum, lanes, _column(strip, place, vector))
            store(strip.twos, vector * lanes, load(strip.twos, vector * lanes) + twos)
            below = load(strip.with_data, _lanes_at(strip, left, vector))
            below = below + load(strip.with_data, _lanes_at(strip, right, vector))
            store(strip.with_data, _lanes_at(strip, place, vector), below)


@inlined
def _write_logs(strip: _Strip) -> None:
    descent, lanes = strip.descent, strip.lanes
    for vector in range(strip.vectors):
        top, below = (
            _column(strip, descent.stand_in[TOP], vector),
            _column(strip, descent.stand_in[TOP + 1], vector),
        )
        likelihoods, slot = (
            joined(strip.spectrum, lanes, top, below, _decays(strip, TOP + 1)),
            strip.slot + vector * lanes,
        )
        logs = scaled_log(likelihoods, load(strip.twos, vector * lanes), lanes == SINGLE_LANES)
        store(pointer_to(descent.logs, np.float64), slot, logs)
        store(strip.scratch, 0, likelihoods)
        for lane in range(lanes):
            if not strip.scratch[lane] > 0.0:
                descent.logs[slot + lane] = -math.inf


@inlined
def _draw_states(strip: _Strip, point: int) -> None:
    """Each state's chance is its frequency, times what the parent's state passes to it, times its partial."""
    descent, spectrum, lanes, scratch = strip.descent, strip.spectrum, strip.lanes, strip.scratch
    parent, place = descent.points.parent[point], descent.stand_in[point]
    drawn, parent_place = pointer_to(descent.drawn, np.uint8), descent.stand_in[parent]
    fill_uniform(descent.random, scratch, strip.vectors * lanes)
    for vector in range(strip.vectors):
        above, product = (
            _column(strip, parent_place if parent == TOP else ABOVE, vector),
            _column(strip, PRODUCT, vector),
        )
        if parent != TOP:
            set_tip(
                spectrum,
                lanes,
                above,
                advance(drawn, _lanes_at(strip, parent_place, vector)),
                strip.code_count,
            )
        below = (_column(strip, place, vector), _decays(strip, BLANK))
        multiply(spectrum, lanes, product, (above, _decays(strip, point)), below)
        running = zeros(product)
        for state in range(spectrum.width):
            running = running + load(product, state * lanes) * spectrum.frequencies[state]
            store(product, state * lanes, running)
        level, code = load(scratch, vector * lanes) * running, zeros(product) + 1.0
        for state in range(spectrum.width - 1):
            code = if_positive(level - load(product, state * lanes), code + 1.0, code)
        store(scratch, vector * lanes, code)
    own = advance(drawn, _lanes_at(strip, place, 0))
    for lane in range(strip.vectors * lanes):
        own[lane] = np.int32(scratch[lane])


@inlined
def _go_down(strip: _Strip) -> None:
    """A site with no data on one side of a cut does not tie the two sides together, and gets no state there."""
    descent, points, with_data = strip.descent, strip.descent.points, strip.with_data
    top, rest = (
        _lanes_at(strip, descent.stand_in[TOP], 0),
        _lanes_at(strip, descent.stand_in[TOP + 1], 0),
    )
    for point in range(TOP + 1, points.count):
        if points.leads_to_cut[point] and descent.stand_in[point] != BLANK:
            _draw_states(strip, point)
        if points.leads_to_cut[point] and points.row[point] != NONE:
            codes, own = _codes(strip, point), _lanes_at(strip, descent.stand_in[point], 0)
            for lane in range(strip.vectors * strip.lanes):
                below, in_all = with_data[own + lane], with_data[top + lane] + with_data[rest + lane]
                codes[lane] = descent.drawn[own + lane] * ((below > 0) & (below < in_all))


@inlined
def _prepare(strip: _Strip) -> None:
    """For the rates of the strip's lanes."""
    descent, lanes = strip.descent, strip.lanes
    for lane in range(lanes):
        strip.scratch[lane] = descent.sites.rate[strip.slot + lane]
    for point in range(descent.points.count):
        distances = load(strip.scratch, 0) * descent.points.distance[point]
        set_decays(strip.spectrum, lanes, _decays(strip, point), distances)
    for vector in range(_STRIP):
        no_data = pointer_to(descent.drawn, np.uint8)
        set_tip(strip.spectrum, lanes, _column(strip, BLANK, vector), no_data, strip.code_count)


@inlined
def _descend(descent: Descent, model: Model, real: Any, lanes: int) -> int:
    sites, category = descent.sites, descent.sites.category
    for block in range(len(sites.states)):
        set_spectrum(sites, pointer_to(sites.spectra, real), model, block)
        slot, end = sites.first_slot[block], sites.first_slot[block + 1]
        while slot < end:
            vectors = min(_STRIP, (end - slot) // lanes)
            while vectors > 1 and category[slot] != category[slot + vectors * lanes - 1]:
                vectors -= 1
            strip = _Strip(
                descent,
                spectrum_of(sites, pointer_to(sites.spectra, real), block),
                lanes,
                slot,
                vectors,
                sites.code_count[block],
                pointer_to(descent.columns, real),
                pointer_to(descent.decays, real),
                pointer_to(descent.with_data, real),
                pointer_to(descent.twos, real),
                pointer_to(descent.scratch, real),
            )
            if slot == sites.first_slot[block] or category[slot - lanes] != category[slot + lanes - 1]:
                _prepare(strip)
            _go_up(strip)
            if descent.only_logs:
                _write_logs(strip)
            else:
                _go_down(strip)
            slot += vectors * lanes
    return 0


@compiled(by_address=True)
def descend_in_singles(descent: Descent, model: Model) -> int:
    """Bring the spectra up to date, and go through every slot."""
    return _descend(descent, model, np.float32, SINGLE_LANES)


@compiled(by_address=True)
def descend_in_doubles(descent: Descent, model: Model) -> int:
    return _descend(descent, model, np.float64, DOUBLE_LANES)
