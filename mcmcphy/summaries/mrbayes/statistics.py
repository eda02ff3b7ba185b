"""The statistics of `sump` and `sumt`, as MrBayes 3.2.7 defines them. They are nan where it writes NA."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats

_MOST_LAGS = 2000


class Moments(NamedTuple):
    mean: float
    variance: float
    lower: float
    upper: float
    median: float


def moments(runs: Sequence[Floats], hpd: bool) -> Moments:
    """Of the pooled runs. The median and the ends of the 95% interval are always among the samples."""
    values = np.sort(np.concatenate(runs))
    count = len(values)
    if hpd:
        inside = int(0.95 * count + 0.5)
        # MrBayes measures every interval but the lowest with one sample more than it reports.
        spans = values[inside:] - values[: count - inside]
        spans[:1] = values[inside - 1] - values[0]
        first = int(spans.argmin()) if len(spans) else 0
        last = first + inside - 1
    else:
        first, last = int(0.025 * count), int(0.975 * count)
    variance = (values - values[0]).var(ddof=1) if count > 1 else 0.0
    return Moments(values.mean(), variance, values[first], values[last], values[count // 2])


def psrf(runs: Sequence[Floats]) -> float:
    """MrBayes carries each run's sum of squares into the next, so this lies nearer 1 than Gelman and Rubin's."""
    sizes = np.array([len(run) for run in runs])
    if not sizes.all():
        return math.nan
    squares = np.cumsum([len(run) * (run - run[0]).var() for run in runs])
    with np.errstate(divide="ignore", invalid="ignore"):
        within = np.mean(squares / (sizes - 1))
    if not within > 0:
        return math.nan
    between = np.var([run.mean() for run in runs], ddof=1)
    return math.sqrt(1 - 1 / sizes.mean() + (1 + 1 / len(runs)) * between / within)


def ess(run: Floats) -> float:
    """Autocovariances are added in pairs, from lags 1 and 2, until a pair is not positive."""
    count = len(run)
    lags = min(count - 1, _MOST_LAGS)
    if not np.ptp(run):
        return math.nan
    spectrum = np.fft.rfft(run - run.mean(), 2 * count)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:lags] / (count - np.arange(lags))
    pairs = covariance[1:-1:2] + covariance[2::2]
    return count * covariance[0] / (covariance[0] + 2 * pairs[np.logical_and.accumulate(pairs > 0)].sum())


def log_mean_exp(logs: Floats) -> float:
    return float(np.logaddexp.reduce(logs) - math.log(len(logs)))


def across_runs(frequencies: Floats) -> tuple[float, float, float]:
    """The standard deviation, least and greatest of one frequency."""
    return frequencies.std(ddof=1), frequencies.min(), frequencies.max()


def table_row(cells: Sequence[str | int | float], number_format: str) -> str:
    texts = (
        ("NA" if math.isnan(cell) else format(cell, number_format)) if isinstance(cell, float) else str(cell)
        for cell in cells
    )
    return "\t".join(texts) + "\n"
