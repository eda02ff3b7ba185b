"""How many samples to discard from the start of each run."""

from __future__ import annotations

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.jit.arrays import Floats
from mcmcphy.store.records import Posterior, RunRecord

_FRACTIONS = np.array([0.25, 0.3, 0.4, 0.5, 0.6, 0.7])
_WATCHED = ("lnLike", "TL", "TH")
_FEWEST_TO_JUDGE = 40
MOST_FOR_TUNING = 0.5


def choose_burnin(posterior: Posterior, fraction: float | None = None) -> tuple[int, ...]:
    """The first sample to keep in each run: after `fraction` of them, if that is given.

    Otherwise at least a quarter go, and all that were drawn before the proposals settled. More go if that
    makes the mean log likelihood or tree length of the rest more precise. Another program's runs lose just
    the quarter, as in MrBayes, so that the results can be compared.
    """
    for number, run in enumerate(posterior.runs, 1):
        if not len(run.samples.generation):
            raise InputError(f"run {number} has no samples yet", "Let it run for longer.")
    if fraction is None and "program" not in posterior.settings:
        least = posterior.settings.get("burnin_fraction") or 0
        return tuple(
            max(_first_to_keep(run, posterior.columns), int(least * len(run.samples.generation)))
            for run in posterior.runs
        )
    fraction = _FRACTIONS[0] if fraction is None else fraction
    if not 0 <= fraction < 1:
        raise InputError(
            f"the burn-in is {fraction:g}, but it must be a fraction from 0 to below 1",
            "To discard the first quarter of the samples, give 0.25.",
        )
    return tuple(int(fraction * len(run.samples.generation)) for run in posterior.runs)


def _first_to_keep(run: RunRecord, columns: tuple[str, ...]) -> int:
    count = len(run.samples.generation)
    starts = (_FRACTIONS * count).astype(int)
    first = int(starts[0])
    if count >= _FEWEST_TO_JUDGE:
        traces = [run.samples.values[:, columns.index(name)] for name in _WATCHED if name in columns]
        first = max([first, *(int(starts[_most_precise(trace, starts)]) for trace in traces)])
    settled = int(np.searchsorted(run.samples.generation, run.statistics.settled)) if run.statistics else 0
    # A run that spent most of its length tuning still gets summaries; the verdict warns against them.
    return max(first, min(settled, int(MOST_FOR_TUNING * count)))


def _most_precise(trace: Floats, starts: np.ndarray) -> int:
    """White's (1997) marginal standard error rule."""
    if not np.isfinite(trace[starts[0] :]).all():
        return 0
    return int(np.argmin([(trace[start:] - trace[-1]).var() / (len(trace) - start) for start in starts]))
