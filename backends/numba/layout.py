"""How one block lies in memory.

Patterns are the lanes of a vector, and a *group* is one vector of them. States are padded with impossible
ones to a `width` that 4 divides. A partial is [group][category] *cells*, and a cell is `width` vectors of
values and then one of scales: the true value is value * 2^scale. Every cell is rescaled whenever it is
written, with no test, so that its largest value lies in [1, 2). Each category has its own scale, because one
that is hopeless in one part of a large tree may be the best in the end.

A matrix is [category][width][columns]. Beyond width 4, the columns after the states hold the sums over each
ambiguous set, so that a tip's code is a column. At width 4, a tip's code is its set of states.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Bytes, Bytes2, Floats, Floats2, Floats3, Ints, Words
from mcmcphy.jit.compile import inlined
from mcmcphy.jit.lanes import Pointer, advance, pointer_to
from mcmcphy.jit.struct import Struct

ROWS = 4  # states computed together, in registers
DOUBLES = 8  # in a vector
EDGE_MATRICES = 3  # P and its two derivatives, after the caller's matrices
IMPOSSIBLE = -1e30  # the scale of a value of zero


class BlockState(Struct):
    """The `Bytes` arrays hold singles or doubles."""

    index: int
    single: bool
    pooled: bool
    states: int
    width: int
    columns: int
    categories: int
    groups: int
    tile: int  # the groups that go through a whole batch together, while they are in the cache
    edge_matrix: int
    codes: Bytes2
    weights: Bytes
    partials: Bytes
    matrices: Bytes
    indicators: Bytes  # [width][columns]: 1 if the column allows the state
    site_terms: Bytes  # scratch: [category][order of derivative, then scale] vectors
    # The model. Unless it is `mixed`, the first category's vectors, inverse and frequencies serve them all.
    mixed: bool
    weighted: bool  # whether `category_weights` were set
    category_weights: Floats
    frequencies: Floats2
    mean_frequencies: Floats
    invariant: float
    constant_sets: Words  # the distinct sets of states that every tip of a pattern allows
    constant_codes: Ints
    constant_chances: Floats  # by set
    constant_terms: Bytes  # by pattern: the likelihood's invariant term
    speeds: Floats  # [category][width]: eigenvalue times rate
    vectors: Floats3
    inverse: Floats3  # [category][width][columns]
    identity: Floats2  # `indicators`, in doubles
    root_weights: Floats2  # [category][width]: frequency times the chance of the category
    # Scratch for making a matrix.
    factors: Floats
    scaled_inverse: Floats


class View(NamedTuple):
    """A block as one kernel sees it. The sizes are constants wherever the kernel fixes them."""

    block: BlockState
    width: int
    columns: int
    lanes: int
    categories: int
    partials: Pointer
    matrices: Pointer
    indicators: Pointer
    weights: Pointer
    site_terms: Pointer
    constant_terms: Pointer


class Side(NamedTuple):
    """A tip or a partial. Only one of the pointers means anything."""

    is_tip: bool
    codes: Pointer
    cells: Pointer


@inlined
def view_of(block: BlockState, real: Any, lanes: int, width: int, columns: int) -> View:
    return View(
        block,
        width or block.width,
        columns or block.columns,
        lanes,
        block.categories,
        pointer_to(block.partials, real),
        pointer_to(block.matrices, real),
        pointer_to(block.indicators, real),
        pointer_to(block.weights, real),
        pointer_to(block.site_terms, real),
        pointer_to(block.constant_terms, real),
    )


@inlined
def side_of(view: View, buffer: int) -> Side:
    codes = view.block.codes
    tips, patterns = codes.shape
    return Side(
        buffer < tips,
        advance(pointer_to(codes, np.uint8), buffer * patterns),
        advance(view.partials, (buffer - tips) * patterns * view.categories * (view.width + 1)),
    )


@inlined
def at(view: View, side: Side, group: int, category: int) -> Side:
    """The same side, moved on to one cell."""
    cell = (group * view.categories + category) * (view.width + 1) * view.lanes
    return Side(side.is_tip, advance(side.codes, group * view.lanes), advance(side.cells, cell))


@inlined
def matrix_of(view: View, matrix: int, category: int) -> Pointer:
    return advance(view.matrices, (matrix * view.categories + category) * view.width * view.columns)
