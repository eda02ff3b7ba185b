"""Gamma distributions for branch lengths, from as few as one or two of them.

A *gap* is the log of the mean length less the mean log: Euler's constant for an exponential, and about half the squared
relative spread for a narrow distribution. Changes on a branch are Poisson, so a longer one is better known. That *law*
is fitted to the common splits, and the rare ones lean on it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints

WIDENING = (
    0.85  # fits are raised to this power: an independence proposal must not be narrower than its target
)
_LEANING = 5.0  # a fit starts from this many lengths of what it leans on
_WELL_SEEN = 20.0  # lengths
_NARROW = 0.2  # a smaller gap shows how many changes a branch has


class Sums(NamedTuple):
    """Over the branches of each split or context."""

    weight: Floats
    length: Floats
    log_length: Floats

    def mean_and_gap(self) -> tuple[Floats, Floats]:
        measured = self.weight > 0
        weight = np.where(measured, self.weight, 1.0)
        mean = np.where(measured, self.length / weight, 1.0)
        return mean, np.log(mean) - self.log_length / weight


def _gamma_fits(mean: Floats, gap: Floats) -> Floats2:
    """Rows of `Guide.fits`."""
    gap = np.clip(gap, 1e-6, 3.0)
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)  # within 1.5% of maximum likelihood
    log_spread = np.sqrt(1 / shape + 0.65 / shape**2)
    shape = np.where(shape > 1, 1 + (shape - 1) * WIDENING, shape)
    return np.column_stack([shape, shape / mean, np.log(mean) - gap, log_spread])


def _changes_per_length(splits: Sums) -> float:
    mean, gap = splits.mean_and_gap()
    common = splits.weight >= max(4.0, min(_WELL_SEEN, splits.weight.max()))
    telling = common & (gap > 1e-9) & (gap < _NARROW)
    return float(np.median((np.euler_gamma / gap[telling] - 1) / mean[telling])) if telling.any() else 0.0


def _leaning_gap(weight: Floats, own: Floats, other: Floats) -> Floats:
    """The gap of n lengths falls short by about 1 / n of itself."""
    return (weight * own + _LEANING * other) / (np.maximum(weight - 1, 0.0) + _LEANING)


def fit_lengths(splits: Sums, contexts: Sums, split_of: Ints) -> Floats2:
    """`Guide.fits`. `split_of` gives each context's split."""
    (mean, own_gap), measured, changes = splits.mean_and_gap(), splits.weight > 0, _changes_per_length(splits)
    typical = float(np.median(mean[measured])) if measured.any() else 0.1
    # One length of a branch that is well known says more than the typical one.
    lean = 0.5 / (1 + changes * mean * measured)
    mean = (splits.length + lean * typical) / (splits.weight + lean)
    by_law = np.euler_gamma / (1 + changes * mean * measured)
    gap = _leaning_gap(splits.weight, own_gap, by_law)

    # Where a split's lengths are spread wider than the law says, its contexts differ, and say little of each other.
    within = np.minimum(gap, 1.5 * by_law)
    lean = (_LEANING * (within / gap) ** 2)[split_of]
    context_mean = (contexts.length + lean * mean[split_of]) / (contexts.weight + lean)
    context_gap = _leaning_gap(contexts.weight, contexts.mean_and_gap()[1], within[split_of])
    return _gamma_fits(
        np.concatenate([mean, context_mean, [typical]]), np.concatenate([gap, context_gap, [np.euler_gamma]])
    )
