"""The sites by which parsimony scores trees."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.jit.arrays import Ints, Words2

# Longer alignments guide by evenly spaced sites. Scores only steer proposals, so this biases nothing.
MOST_SITES = 16384


class GuideSites(NamedTuple):
    """The arguments of `new_fitch`."""

    states: Words2
    planes: int
    sites: int


def _variable_sites(block: Block) -> Ints:
    """The pattern of each site that needs at least one change."""
    allowed = np.full(block.codes.shape[1], ~np.uint64(0))
    for codes in block.codes:
        allowed &= block.state_sets[codes]
    return np.repeat(np.flatnonzero(allowed == 0), block.weights[allowed == 0].astype(int))


def guide_sites(blocks: Sequence[Block]) -> GuideSites:
    observed = [block for block in blocks if not block.pooled]
    variable = [_variable_sites(block) for block in observed]
    stride = -(-sum(map(len, variable)) // MOST_SITES) or 1
    states = [
        block.state_sets[block.codes[:, patterns[::stride]]]
        for block, patterns in zip(observed, variable, strict=True)
    ]
    sites = sum(int(block.weights.sum()) for block in observed)
    return GuideSites(np.hstack(states), max(block.states for block in observed), sites // stride)
