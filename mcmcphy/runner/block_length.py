"""How long a MrBayes block runs.

A generation here does less than one of MrBayes, so `ngen` is the least that a block gets. A run that needs more
doubles its length, so that every second sample, or every fourth, makes up just the number that was asked for.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mcmcphy.runner.spacing import Spacing
from mcmcphy.setup.resolve_run import USUAL_MULTIPLE
from mcmcphy.store.records import Posterior, Samples

if TYPE_CHECKING:
    from mcmcphy.summaries.verdict import Verdict

AMPLE_ESS = 500  # of every parameter, for each run
_EARLY_FRACTIONS = (16, 8, 4, 2)


def next_look(ngen: int, generation: int, earliest: int) -> int:
    """Where the verdict is next asked for. Looks before `ngen` only tell whether it holds long before."""
    looks = [ngen // fraction for fraction in _EARLY_FRACTIONS if ngen // fraction >= earliest]
    return next((look for look in looks if look > generation), ngen * multiple_of(ngen, generation + 1))


def multiple_of(ngen: int, generation: int) -> int:
    """The least power of two times `ngen` that reaches a generation."""
    return 1 << (max(0, generation - 1) // ngen).bit_length()


def is_ample(verdict: Verdict, ngen: int, generation: int) -> bool:
    """A verdict that only just holds may rest on a lower ESS than MrBayes would have reached at `ngen`."""
    ample = AMPLE_ESS * len(verdict.burnin)
    return generation >= USUAL_MULTIPLE * ngen or not any(row.ess < ample for row in verdict.parameters)


def holds_early(ngen: int, generation: int) -> str:
    return (
        f"The verdict already holds at generation {generation:,}, long before ngen={ngen}. The run goes on as "
        "the block asks; with --until-converged, it stops as soon as that is safe."
    )


def going_on(ngen: int, generation: int, last: int, holds: bool) -> str:
    verdict = f"The verdict {'only just holds' if holds else 'does not hold'}"
    if generation == ngen:
        return f"{verdict} at ngen={ngen}, so the run goes on, to at most {last // ngen} times as far."
    return f"{verdict} at generation {generation:,}, so the run goes on to {2 * generation:,}."


def went_past(settings: Mapping[str, Any], generation: int) -> str:
    return (
        f"The run went past ngen={settings['ngen']}. So that the .t and .p files hold no more samples than the "
        f"block asked for, they have one every {_asked_generations(settings, generation).step:,} generations."
    )


def _asked_generations(settings: Mapping[str, Any], reached: int) -> range:
    """Evenly spaced. A run that stopped between two doublings leaves out its start, which is burn-in."""
    ngen, first = settings["ngen"], settings["first_interval"]
    steps, stored = ngen // first, Spacing(first, settings["most_samples"]).interval(reached)
    last, interval = reached - reached % stored, first * multiple_of(ngen, reached)
    if reached <= ngen or last // interval == steps:
        return range(0, last + 1, interval)
    interval = stored * max(1, last // stored // steps)
    return range(max(0, last - steps * interval), last + 1, interval)


def as_asked(posterior: Posterior) -> Posterior:
    """Only as many samples as the block asked for, spread evenly over a run that went past its `ngen`."""
    if not posterior.settings.get("ngen"):
        return posterior
    reached = min(int(run.samples.generation[-1]) for run in posterior.runs)
    asked = _asked_generations(posterior.settings, reached)

    def thinned(samples: Samples) -> Samples:
        kept = np.isin(samples.generation, asked)
        return (
            samples if kept.all() else Samples(**{name: rows[kept] for name, rows in vars(samples).items()})
        )

    runs = tuple(replace(run, samples=thinned(run.samples)) for run in posterior.runs)
    return replace(posterior, runs=runs)
