"""How a block maps onto one BEAGLE instance.

BEAGLE rescales a pattern's rate categories together, so on a large tree it can lose for good a category that
is hopeless in one clade and the best in the end. Here the instance has one category, and each of our working
partials and matrices is a row of BEAGLE buffers, one for each rate. The tips are shared.

A working buffer has a scale buffer of its own, which holds the summed log scalers of its whole subtree. One
more buffer of each kind, the last, serves the edge.
"""

from __future__ import annotations

from mcmcphy.jit.arrays import Bytes2, Floats, Floats2, Floats3, Ints, Ints2, Longs, Words
from mcmcphy.jit.struct import Struct

ORDERS = 3  # a value and its two derivatives


class Routines(Struct):
    """The addresses of BEAGLE's functions, under their own names."""

    beagleAccumulateScaleFactors: int
    beagleCalculateEdgeLogLikelihoods: int
    beagleGetSiteDerivatives: int
    beagleGetSiteLogLikelihoods: int
    beagleResetScaleFactors: int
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
    categories: int
    edge_matrix: int  # the first of ORDERS, after the caller's matrices
    edge_scale: int
    pooled: bool
    codes: Bytes2
    allowed: Floats2  # [code][state] 0 or 1
    weights: Floats
    constant_sets: Words  # [pattern] the states that every tip allows
    # The model.
    invariant: float
    constant_logs: Floats  # [pattern] the log of the likelihood's invariant term
    speeds: Floats2  # [category][state] eigenvalue times rate
    vectors: Floats2
    inverse: Floats2
    # The arguments of calls.
    numbers: Ints
    padding: Floats
    transitions: Floats3  # [category]
    operations: Ints2  # [category]
    tip_copy: Floats2
    sums: Floats  # [order]
    sites: Floats3  # [category][order][pattern] the log likelihood and its derivatives
    site: Floats  # [order] the same over all categories, for one pattern


class Blocks(Struct):
    """An instance of ours, as compiled code sees it: addresses."""

    states: Longs
    model_setter: int
    evaluator: int
