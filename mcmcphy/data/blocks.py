"""The data as a backend sees it."""

from __future__ import annotations

from dataclasses import dataclass

from mcmcphy.jit.arrays import Bytes2, Floats, Words


@dataclass(frozen=True, eq=False)
class Block:
    """Site patterns that share a state count and a model. A partition is one block or several.

    `state_sets[codes[tip, pattern]]` has bit i set if the tip may be in state i. The block's result is
    sum(weight * log L) over its patterns, or log(sum(weight * L)) if it is `pooled`: the chance of the
    patterns that an ascertainment correction rules out.
    """

    states: int
    categories: int
    codes: Bytes2
    state_sets: Words
    weights: Floats
    pooled: bool = False
