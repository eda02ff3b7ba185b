"""How long the runs must be until it is safe to stop.

In a settled run, squared errors fall as one over its length, so a check's growth is the factor by which it must grow.
They fall faster in a run that is far from its verdict. What is left of its burn-in falls as the square, every round
tunes its proposals better, and the worst of many noisy errors looks worse than it is. So the factor lies between the
growth and its square root. The forecast takes a power between those, which replays of stored runs bear out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from mcmcphy.summaries.checks import FEWEST_SAMPLES, Check
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.peaks import CHECKS

_POWER = 2 / 3
_LONGEST_FORECAST = 100.0  # as a factor; some faults would never pass
_GENERATIONS_A_TAXON = 10_000  # few runs are safe to stop sooner
_COUNTING = ("samples kept in each run", "generations", *CHECKS)  # these checks' growth is no estimate


def forecast(kept: Kept, generations: int, growth: float, checks: Sequence[Check]) -> int:
    """`growth` is the largest that stopping asks for."""
    if growth <= 1:
        return generations
    factor = max(1.1, growth**_POWER, *(check.growth for check in checks if check.name in _COUNTING))
    fewest = _GENERATIONS_A_TAXON * len(kept.taxa) if kept.posterior.moves else FEWEST_SAMPLES
    needed = max(generations * min(factor, _LONGEST_FORECAST), fewest)
    unit = 10 ** max(0, int(math.log10(needed)) - 1)
    return unit * math.ceil(needed / unit)
