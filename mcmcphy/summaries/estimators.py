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

from mcmcphy.jit.arrays import Floats, Floats2, Floats3, Longs
from mcmcphy.jit.compile import compiled

FEWEST_DRAWS = 8
_INTERVAL_MASS = 0.95
_VALUES_AT_ONCE = 1 << 15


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
    bulk, tails = np.empty((2, *halves.shape))
    scores, room = _scores_of_ranks(halves[0].size), np.empty(halves[0].size)
    for values, *out in zip(halves.reshape(len(halves), -1), bulk, tails, strict=True):
        order = np.argsort(values)
        ordered = values[order]
        _give_scores(ordered, order, scores, out[0].ravel())
        folded = np.empty_like(order)
        _fold(ordered, order, room, folded)
        _give_scores(room, folded, scores, out[1].ravel())
    return _effective_size(bulk), np.fmax(_rhat(bulk), _rhat(tails))


def median_and_interval(values: np.ndarray) -> tuple[float, float, float]:
    """The median, and the ends of the 95% highest-density interval."""
    count, ordered = len(values), np.sort(values)
    span = min(int(_INTERVAL_MASS * count), count - 1)
    best = np.argmin(ordered[span:] - ordered[: count - span])
    middle = ordered[[(count - 1) // 2, count // 2]]
    return sum(middle.tolist()) / 2, float(ordered[best]), float(ordered[best + span])


def _halves(draws: Floats3) -> Floats3:
    half = draws.shape[2] // 2
    return np.ascontiguousarray(np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1), np.float64)


@compiled
def _give_scores(ordered: Floats, order: Longs, scores: Floats, out: Floats) -> None:
    """The normal score of each value's rank, in its place before sorting. Ties share their mean rank."""
    first = 0
    for last in range(len(ordered)):
        if last + 1 == len(ordered) or ordered[last + 1] != ordered[last]:
            for tied in range(first, last + 1):
                out[order[tied]] = scores[first + last]
            first = last + 1


@compiled
def _fold(ordered: Floats, order: Longs, distances: Floats, folded: Longs) -> None:
    """Sort the distances from the median, by merging the two sides. There is an even number of values."""
    count = len(ordered)
    below, above = count // 2 - 1, count // 2
    median = (ordered[below] + ordered[above]) / 2
    for rank in range(count):
        if above == count or (below >= 0 and median - ordered[below] <= ordered[above] - median):
            distances[rank], folded[rank] = median - ordered[below], order[below]
            below -= 1
        else:
            distances[rank], folded[rank] = ordered[above] - median, order[above]
            above += 1


@lru_cache(1)
def _scores_of_ranks(count: int) -> Floats:
    """For the ranks 1, 1.5, 2 ... count. The upper half mirrors the lower."""
    shares = (np.arange(2, count + 1) / 2 - 0.375) / (count + 0.25)
    lower = np.fromiter(map(NormalDist().inv_cdf, shares.tolist()), float)
    return np.concatenate([lower, [0.0], -lower[::-1]])


def _variances(chains: Floats3) -> tuple[Floats, Floats]:
    """The variance within chains, and that plus what lies between them."""
    length = chains.shape[2]
    means, squares = np.empty((2, *chains.shape[:2]))
    _add_up(chains, means, squares)
    within = squares.mean(axis=1) / (length - 1)
    return within, within * (length - 1) / length + means.var(axis=1, ddof=1)


@compiled
def _sum_of_powers(draws: Floats, centre: float, squared: bool) -> float:
    total = 0.0
    for index in range(len(draws)):
        offset = draws[index] - centre
        total += offset * offset if squared else offset
    return total


@compiled
def _add_up(chains: Floats3, means: Floats2, squares: Floats2) -> None:
    """Means are from the variable's first value, so that a constant has no variance, even from rounding."""
    for variable in range(chains.shape[0]):
        for chain in range(chains.shape[1]):
            draws, origin = chains[variable, chain], chains[variable, 0, 0]
            means[variable, chain] = _sum_of_powers(draws, origin, False) / len(draws)
            squares[variable, chain] = _sum_of_powers(draws, origin + means[variable, chain], True)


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
