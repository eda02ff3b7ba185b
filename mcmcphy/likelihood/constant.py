"""The part of a pattern's likelihood that invariant sites give."""

from __future__ import annotations

from mcmcphy.data.blocks import Block
from mcmcphy.jit.arrays import Words


def constant_sets(block: Block) -> Words:
    """For each pattern, the states that every tip allows."""
    common = block.state_sets[block.codes[0]]
    for row in block.codes:
        common &= block.state_sets[row]
    return common
