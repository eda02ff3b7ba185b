"""The data site by site, with each block's model in the form that columns need."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.jit.arrays import Bytes, Bytes2, Floats, Ints, Longs, Words2
from mcmcphy.jit.compile import inlined
from mcmcphy.jit.lanes import VECTOR_BYTES, Pointer, advance
from mcmcphy.jit.struct import Struct
from mcmcphy.model.state import Model

MISSING = 0  # the code. State i has the code i + 1, and ambiguous sets follow
TILE = 4  # states are padded with impossible ones to a *width* that this divides
_FEWEST_CODES = 32  # `look_up_short` reads so many


class Sites(Struct):
    """The `Bytes` arrays hold singles or doubles."""

    lanes: int
    # By block.
    states: Longs
    width: Longs
    categories: Longs
    code_count: Longs
    state_sets: Words2  # [block, code]
    first_pattern: Longs  # and one more. Each block ends with a pattern of no data and no sites, for padding
    first_number: Longs  # of its `Spectrum`, in `spectra`
    first_slot: Longs  # and one more, as last drawn
    spectra: Bytes
    pattern_codes: Bytes2  # [taxon, pattern]
    pattern_sites: Ints
    # By slot. Sites drawn as invariant have none, since they say nothing of the tree.
    pattern: Ints
    category: Ints
    rate: Floats
    codes: Bytes2  # a row for each taxon, then for each cut


class Spectrum(NamedTuple):
    """A block's model, without its eigenvalue of 0, which leaves the last row or column 0."""

    width: int
    eigenvalues: Pointer
    frequencies: Pointer
    vectors: Pointer  # [state][eigenvalue]
    inverse: Pointer  # [eigenvalue][state]
    by_code: Pointer  # [row of a column, and then 1 for data][code]
    code_room: int


def aligned_bytes(size: int) -> Bytes:
    """The system gives memory only for the part that is used."""
    room = np.zeros(size + VECTOR_BYTES, np.uint8)
    start = -room.ctypes.data % VECTOR_BYTES
    return room[start : start + size]


def width_of(block: Block) -> int:
    return -(-block.states // TILE) * TILE


def slot_count(blocks: Sequence[Block], lanes: int) -> int:
    return sum(-(-int(block.weights.sum()) // lanes) * lanes for block in blocks)


def _recoded(block: Block) -> tuple[list[int], Bytes2]:
    everything = (1 << block.states) - 1
    numbers = {
        states: code
        for code, states in enumerate([everything, *(1 << np.arange(block.states, dtype=object))])
    }
    codes = [numbers.setdefault(int(states) & everything, len(numbers)) for states in block.state_sets]
    return list(numbers), np.pad(np.array(codes, np.uint8)[block.codes], ((0, 0), (0, 1)))


def new_sites(blocks: Sequence[Block], lanes: int) -> Sites:
    sets, codes = zip(*map(_recoded, blocks), strict=True)
    room, widths = max(_FEWEST_CODES, *map(len, sets)), np.array([width_of(block) for block in blocks])
    numbers = np.cumsum([0, *(2 * widths + 2 * widths**2 + (2 * widths + 1) * room)])
    slots = slot_count(blocks, lanes)
    return Sites(
        lanes=lanes,
        states=[block.states for block in blocks],
        width=widths,
        categories=[block.categories for block in blocks],
        code_count=list(map(len, sets)),
        state_sets=np.array([own + [0] * (room - len(own)) for own in sets], np.uint64),
        first_pattern=np.cumsum([0, *(own.shape[1] for own in codes)]),
        first_number=numbers,
        first_slot=np.zeros(len(numbers)),
        spectra=aligned_bytes(int(numbers[-1]) * VECTOR_BYTES // lanes),
        pattern_codes=np.hstack(codes),
        pattern_sites=np.concatenate([np.append(block.weights, 0) for block in blocks]),
        pattern=np.zeros(slots, np.int32),
        category=np.zeros(slots, np.int32),
        rate=np.zeros(slots),
        codes=np.zeros((2 * len(codes[0]), slots), np.uint8),
    )


@inlined
def spectrum_of(sites: Sites, spectra: Pointer, block: int) -> Spectrum:
    width, start = sites.width[block], advance(spectra, sites.first_number[block])
    return Spectrum(
        width,
        start,
        advance(start, width),
        advance(start, 2 * width),
        advance(start, 2 * width + width * width),
        advance(start, 2 * width + 2 * width * width),
        sites.state_sets.shape[1],
    )


@inlined
def four_wide(own: Spectrum) -> Spectrum:
    """The same, with a width that the compiler knows."""
    return Spectrum(
        TILE + 0 * own.width,
        own.eigenvalues,
        own.frequencies,
        own.vectors,
        own.inverse,
        own.by_code,
        own.code_room,
    )


@inlined
def set_spectrum(sites: Sites, spectra: Pointer, model: Model, block: int) -> None:
    spectrum, states = spectrum_of(sites, spectra, block), sites.states[block]
    width, room, stationary = spectrum.width, spectrum.code_room, 0
    for state in range(states):
        spectrum.frequencies[state] = model.frequencies[block, state]
        if model.eigenvalues[block, state] > model.eigenvalues[block, stationary]:
            stationary = state
        for code in range(sites.code_count[block]):
            spectrum.by_code[state * room + code] = sites.state_sets[block, code] >> np.uint64(
                state
            ) & np.uint64(1)
            spectrum.by_code[2 * width * room + code] = code != MISSING
    for row in range(states - 1):
        source = row + (row >= stationary)
        spectrum.eigenvalues[row] = model.eigenvalues[block, source]
        for state in range(states):
            spectrum.vectors[state * width + row] = model.vectors[block, state * states + source]
            spectrum.inverse[row * width + state] = model.inverse[block, source * states + state]
        for code in range(MISSING + 1, sites.code_count[block]):
            total = 0.0
            for state in range(states):
                total += model.inverse[block, source * states + state] * spectrum.by_code[state * room + code]
            spectrum.by_code[(width + row) * room + code] = total
