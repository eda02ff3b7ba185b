"""How long the runs must be until it is safe to stop."""

from __future__ import annotations

import math

from mcmcphy.summaries.checks import FEWEST_SAMPLES
from mcmcphy.summaries.kept import Kept

_LONGEST_FORECAST = 20.0
_GENERATIONS_A_TAXON = 10_000  # few runs are safe to stop sooner


def forecast(kept: Kept, generations: int, growth: float) -> int:
    """Errors from runs that have yet to mix say little, so it looks only so far ahead."""
    if growth <= 1:
        return generations
    fewest = _GENERATIONS_A_TAXON * len(kept.taxa) if kept.posterior.moves else FEWEST_SAMPLES
    needed = max(generations * min(max(growth, 1.1), _LONGEST_FORECAST), fewest)
    unit = 10 ** max(0, int(math.log10(needed)) - 1)
    return unit * math.ceil(needed / unit)
