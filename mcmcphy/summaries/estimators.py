"""Estimators for many Markov-chain traces at once.

ESS and R-hat follow Vehtari et al. (2021), and the tests hold them to ArviZ's. ArviZ itself loops over
variables and takes a second to import, which a verdict on thousands of splits, asked for many times during a
run, cannot afford. `draws` is always [variable, run, draw]. Each run is cut in half, so that drift within a
run counts like disagreement between runs.
"""

from __future__ import annotations

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats3

FEWEST_DRAWS = 8
_INTERVAL_MASS = 0.95
_VALUES_AT_ONCE = 1 << 20


def mean_error(draws: Floats3) -> Floats:
    """The Monte Carlo standard error of each variable's mean. 0 for a constant."""
    if draws.shape[2] < FEWEST_DRAWS:
        return np.full(len(draws), np.nan)
    halves = _halves(draws)
    variance = _variances(halves)[1]
    return np.where(variance > 0, np.sqrt(variance / _effective_size(halves)), 0.0)


def effective_size(draws: Floats3) -> Floats:
    """Of each variable's mean. nan for a constant."""
    return _effective_size(_halves(draws)) if draws.shape[2] >= FEWEST_DRAWS else np.full(len(draws), np.nan)


def bulk_ess_and_rhat(draws: Floats3) -> tuple[Floats, Floats]:
    """The rank-normalised effective sample size and R-hat of each variable. nan for a constant."""
    if draws.shape[2] < FEWEST_DRAWS or not len(draws):
        return np.full(len(draws), np.nan), np.full(len(draws), np.nan)
    halves = _halves(draws)
    bulk = _normal_scores(halves)
    tails = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    return _effective_size(bulk), np.fmax(_rhat(bulk), _rhat(tails))


def median_and_interval(values: np.ndarray) -> tuple[float, float, float]:
    """The median, and the ends of the 95% highest-density interval. Only the tails need sorting."""
    count = len(values)
    span = min(int(_INTERVAL_MASS * count), count - 1)
    middle = [(count - 1) // 2, count // 2]
    parted = np.partition(values, [count - span - 1, *middle, span])
    lower, upper = np.sort(parted[: count - span]), np.sort(parted[span:])
    best = np.argmin(upper - lower)
    return sum(parted[middle].tolist()) / 2, float(lower[best]), float(upper[best])


def _halves(draws: Floats3) -> Floats3:
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


def _normal_scores(draws: Floats3) -> Floats3:
    scores = np.empty(draws.shape)
    for values, out in zip(draws, scores, strict=True):
        _, inverse, ties = np.unique(values, return_inverse=True, return_counts=True)
        twice_rank = 2 * np.cumsum(ties) - (ties - 1)
        out[:] = _scores_of_ranks(values.size)[twice_rank - 2][inverse.reshape(values.shape)]
    return scores


@lru_cache(1)
def _scores_of_ranks(count: int) -> Floats:
    """For the ranks 1, 1.5, 2 ... count. The upper half mirrors the lower."""
    shares = (np.arange(2, count + 1) / 2 - 0.375) / (count + 0.25)
    lower = np.fromiter(map(NormalDist().inv_cdf, shares.tolist()), float)
    return np.concatenate([lower, [0.0], -lower[::-1]])


def _variances(chains: Floats3) -> tuple[Floats, Floats]:
    """The variance within chains, and that plus what lies between them."""
    length = chains.shape[2]
    centred = chains - chains[:, :1, :1]  # so that a constant has no variance, even from rounding
    within = centred.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + centred.mean(axis=2).var(axis=1, ddof=1)


def _rhat(chains: Floats3) -> Floats:
    within, total = _variances(chains)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(total / within)


def _effective_size(chains: Floats3) -> Floats:
    _, count, length = chains.shape
    step = max(1, _VALUES_AT_ONCE // (count * length))
    times = [_autocorrelation_time(chains[start : start + step]) for start in range(0, len(chains), step)]
    return count * length / np.maximum(np.concatenate([[], *times]), 1 / np.log10(count * length))


def _autocorrelation_time(chains: Floats3) -> Floats:
    """By Geyer's initial monotone sequence."""
    length = chains.shape[2]
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(chains - chains.mean(axis=2, keepdims=True), padded)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    within, total = _variances(chains)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = 1 - (within[:, None] - covariance) / total[:, None]
    correlation[:, 0] = 1
    pairs = correlation[:, : length - 1 : 2] + correlation[:, 1::2]
    return np.where(total > 0, 2 * np.minimum.accumulate(pairs, axis=1).clip(0).sum(axis=1) - 1, np.nan)
