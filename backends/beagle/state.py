"""How a block maps onto one BEAGLE instance.

BEAGLE rescales a pattern's rate categories together, so on a large tree it can lose for good a category that
is hopeless in one clade and the best in the end. Here the instance has one category, and each of our working
partials and matrices is a row of BEAGLE buffers, one for each rate. The tips are shared. A working buffer has a
scale buffer of its own, which holds the summed log scalers of its whole subtree.

At an edge, each category is one of BEAGLE's *subsets*, with a buffer of frequencies and one for its chance.
Invariant sites are subset number `categories`. The pair of buffers after theirs is *plain*: its chance is 1, and
its frequencies are scratch.
"""

from __future__ import annotations

from mcmcphy.jit.arrays import Bytes2, Floats, Floats2, Floats3, Ints, Ints2, Longs, Words
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct

ORDERS = 3  # a value and its two derivatives
# The rows of `BlockState.subsets`. Each is one list argument of beagleCalculateEdgeLogLikelihoods.
PARENTS, CHILDREN, MATRICES, FIRST_DERIVATIVES, SECOND_DERIVATIVES, MODELS, SCALES = range(7)


class Routines(Struct):
    """The addresses of BEAGLE's functions, under their own names."""

    beagleAccumulateScaleFactors: int
    beagleCalculateEdgeLogLikelihoods: int
    beagleCalculateRootLogLikelihoods: int
    beagleCopyScaleFactors: int
    beagleGetSiteDerivatives: int
    beagleGetSiteLogLikelihoods: int
    beagleSetCategoryWeights: int
    beagleSetPartials: int
    beagleSetStateFrequencies: int
    beagleSetTransitionMatrices: int
    beagleUpdatePartials: int


class BlockState(Struct):
    routines: Routines
    handle: int
    status: int  # the first failure of the present request
    index: int
    tips: int
    patterns: int  # BEAGLE has at least one, even if this is 0
    states: int
    categories: int
    edge_matrix: int  # the first of ORDERS, after the caller's matrices
    spare: int  # a BEAGLE partial, after the working ones
    edge_scale: int  # the first of a scale buffer for each category
    zero_scale: int  # one that is all zeros
    pooled: bool
    codes: Bytes2
    allowed: Floats2  # [code][state] 0 or 1
    weights: Floats
    constant_sets: Words  # [pattern] the states that every tip allows
    # The model.
    invariant: float
    mixed: bool  # if not, the first category's vectors and inverse serve them all
    category_weights: Floats
    chances: Floats  # [subset]
    frequencies: Floats2  # [subset]
    speeds: Floats2  # [category][state] eigenvalue times rate
    vectors: Floats3
    inverse: Floats3
    rarest_change: float  # the least rate of a change, times its chance, with which BEAGLE can mix subsets
    beagle_mixes: bool  # whether the model is within that limit
    # The arguments of calls.
    numbers: Ints
    plain: Ints  # the number of the plain pair of buffers, as a list of one
    subsets: Ints2
    padding: Floats
    transitions: Floats2
    operations: Ints2  # [category]
    tip_copy: Floats2
    sums: Floats  # [order]
    sites: (
        Floats3  # [subset][order][pattern] the log of its term in the likelihood, and the derivatives of that
    )
    site: Floats  # [order] the same over all subsets, for one pattern


class Blocks(Struct):
    """An instance of ours, as compiled code sees it: addresses."""

    states: Longs
    model_setter: int
    weight_setter: int
    evaluator: int


@compiled
def note_status(block: BlockState, status: int) -> None:
    block.status = block.status or status


@compiled
def buffer_of(block: BlockState, partial: int, category: int) -> int:
    """BEAGLE's number for one category of our partial. If it is no tip, its scale buffer's is less by `tips`."""
    return (
        partial if partial < block.tips else block.tips + (partial - block.tips) * block.categories + category
    )
