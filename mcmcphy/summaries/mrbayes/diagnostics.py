"""The .mcmc file: how far the runs differed in their split frequencies, as the generations went by."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mcmcphy.jit.arrays import Longs, Longs2
from mcmcphy.setup.block_files import Diagnostics
from mcmcphy.store.records import Posterior
from mcmcphy.summaries.mrbayes.sump import Rows
from mcmcphy.tree.splits import index_splits

_MOST_ROWS = 100_000


def diagnostics_table(posterior: Posterior, options: Diagnostics) -> Rows:
    """Acceptance is counted over the whole run, so only the last row has it."""
    runs, rates = len(posterior.runs), dict(_acceptance_rates(posterior))
    average = options.diagnstat == "avgstddev"
    title = "AvgStdDev(s)" if average else "MaxStdDev(s)"
    groups = {title: list(range(runs))} if runs > 1 else {}
    for pair in itertools.combinations(range(runs), 2) if options.allcomps else ():
        groups[f"{title}(run{pair[0] + 1}_run{pair[1] + 1})"] = list(pair)
    yield ["[   Gen -- Generation]"]
    yield ["[   <move>$acc_run2 -- Acceptance rate of the cold chain of run 2, from the start of the run]"]
    if any(name.startswith("Swap(") for name in rates):
        yield ["[   Swap(1<>2)$acc(3) -- Acceptance rate of swaps between chains 1 and 2 of run 3]"]
    if groups:
        yield [
            f"[   StdDev(s) -- {'Average' if average else 'Maximum'} standard deviation of split frequencies]"
        ]
    yield ["Gen", *rates, *groups]
    sampled = posterior.runs[0].samples.generation
    generations = _generations(int(sampled[-1]), options.diagnfreq)
    generations = generations[generations >= sampled[0]]
    ends = np.searchsorted(sampled, generations, side="right")
    windows = _common_splits(posterior, ends, options) if groups else itertools.repeat((np.zeros(0), 0))
    for generation, (counts, size) in zip(generations.tolist(), windows, strict=False):
        deviations = [_deviations(counts[group], size, options.minpartfreq) for group in groups.values()]
        statistics = [
            (each.mean() if average else each.max()) if len(each) else math.nan for each in deviations
        ]
        yield [
            generation,
            *(rates.values() if generation == sampled[-1] else ["NA"] * len(rates)),
            *statistics,
        ]


def _generations(last: int, interval: int) -> Longs:
    interval *= 1 + last // (interval * _MOST_ROWS)
    return np.append(np.arange(interval, last, interval), last)


def _acceptance_rates(posterior: Posterior) -> Iterator[tuple[str, float]]:
    several = len(posterior.runs) > 1
    for number, run in enumerate(posterior.runs, 1):
        if not (counts := run.statistics):
            continue
        for move, accepted, proposed in zip(
            posterior.moves, counts.accepted[0], counts.proposed[0], strict=True
        ):
            yield f"{move}$acc" + f"_run{number}" * several, accepted / proposed if proposed else math.nan
        for hot, hotter in itertools.combinations(range(len(counts.powers)), 2):
            proposed = counts.swaps_proposed[hot] * (hotter == hot + 1)  # only neighbours swap
            rate = counts.swaps_accepted[hot] / proposed if proposed else math.nan
            yield f"Swap({hot + 1}<>{hotter + 1})$acc" + f"({number})" * several, rate


def _common_splits(posterior: Posterior, ends: Longs, options: Diagnostics) -> Iterator[tuple[Longs2, int]]:
    """For the samples up to each end, less the burn-in: [run, split] counts of the common splits, and their number."""
    runs, length = len(posterior.runs), len(posterior.runs[0].samples.generation)
    parent = np.concatenate([run.samples.parent for run in posterior.runs])
    index = index_splits(parent, len(posterior.taxa), posterior.rooted)
    ids = index.ids.reshape(runs, length, -1)
    counts, common = np.zeros((runs, len(index.key)), np.int64), np.zeros(0, np.int32)
    fixed = options.burnin.samples is not None and options.burnin.samples < length
    first = last = 0
    for end in ends.tolist():
        start = min(options.burnin.of(length), end) if fixed else int(options.burnin.fraction * end)
        for count, own in zip(counts, ids, strict=True):
            np.add.at(count, own[last:end], 1)
            np.subtract.at(count, own[first:start], 1)
        # The window never shrinks, so a rare split can become common only by being sampled again.
        common = np.union1d(common, ids[:, last:end])
        common = common[counts[:, common].max(axis=0) >= options.minpartfreq * (end - start)]
        first, last = start, end
        yield counts[:, common], end - start


def _deviations(counts: Longs2, size: int, least: float) -> np.ndarray:
    common = counts[:, counts.max(axis=0) >= max(least * size, 1)]
    return (common / max(size, 1)).std(axis=0, ddof=1)
