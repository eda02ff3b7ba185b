"""The log likelihood of an analysis, from those of its blocks."""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Floats2
from mcmcphy.jit.compile import compiled
from mcmcphy.model.state import Model


@compiled
def total_log_likelihood(model: Model, results: Floats2) -> float:
    """Sum the blocks' results, dividing each corrected site by the chance that a site can be observed."""
    total = 0.0
    for block in range(len(model.corrected_sites)):
        if model.corrected_sites[block] == 0.0:
            total += results[block, 0]
        elif results[block, 0] < 0.0:
            total -= model.corrected_sites[block] * math.log(-math.expm1(results[block, 0]))
        else:
            return -math.inf
    return total
