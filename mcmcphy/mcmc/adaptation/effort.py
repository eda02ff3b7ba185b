"""Spending the cold chain's work where the verdict will wait: on the slow splits and the slow parameters.

An edge's *effort* is how many times it gets the proposals of an even cycle. A *need* is an effort times the variance
that it left (see `needs`), so the effort that would leave a variance v is the need over v. One v is chosen for all, as
small as the budget allows.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Longs
from mcmcphy.mcmc.adaptation.needs import SplitVariances, local_needs, value_variances
from mcmcphy.mcmc.attention import Attention, attention_of, even_attention
from mcmcphy.mcmc.operators import Operator
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.summaries.checks import ALWAYS_STRICT, EXCUSED_SHARE
from mcmcphy.summaries.split_table import RAREST

_LENGTHS_NEED = 0.05  # of every edge, so that the log likelihood and the tree's length mix
_BOOSTS = (0.05, 30.0)  # the range of a parameter operator's rate, over its usual one
_RARE = 0.05  # splits that were never seen are taken to be like those rarer than this


class Rule(NamedTuple):
    power: float  # on the needs: 1 would level the variances, and 1/2 would make their sum least
    least: float  # of the mean effort, for any edge
    most: float  # likewise


# Pieces make a slow region cheap. On a whole tree, the walk pays for turning its partials between such regions.
IN_PIECES, ON_WHOLE_TREES = Rule(0.75, 0.05, 30.0), Rule(0.5, 0.3, 8.0)


class Budget(NamedTuple):
    """Nominal nanoseconds in a cycle."""

    walk: float  # at an effort of 1 everywhere
    operators: Floats  # each parameter operator, at its usual rate; 0 for any other
    overhead: float  # that does not depend on the efforts; if there is none, the total is to stay as it is


class Effort:
    def __init__(self, operators: Sequence[Operator], rule: Rule) -> None:
        self._operators, self._rule = operators, rule
        self._splits, self._efforts = np.zeros(0, np.int64), np.zeros(0)  # sorted by key
        self.mean = self._unknown = 1.0
        self.boosts = np.ones(len(operators))

    def make_even(self, effort: float) -> None:
        self.mean = self._unknown = effort

    def attention(self) -> Attention:
        if not len(self._splits):
            return even_attention()
        most = max(self._efforts.max(), self._unknown)
        return attention_of(self._splits, self._efforts / most, self._unknown / most)

    def _given_to(self, keys: Longs) -> Floats:
        if not len(self._splits):
            return np.full(len(keys), self._unknown)
        places = np.searchsorted(self._splits, keys).clip(max=len(self._splits) - 1)
        return np.where(self._splits[places] == keys, self._efforts[places], self._unknown)

    def follow(self, splits: SplitVariances, states: Training, spacing: float, budget: Budget) -> None:
        """Plan the next round from the last one's `states`, which are `spacing` cycles apart."""
        own = self._given_to(splits.key) * splits.excess
        needs, shares = local_needs(states.parent, splits.ids, own)
        known = shares > 0
        keys, rare = splits.key[known], splits.frequency[known] < _RARE
        needs, shares = (
            self._tempered(needs[known], shares[known] / shares.sum(), _deciding(own, splits)),
            shares[known] / shares.sum(),
        )
        by_value = value_variances(states.values, spacing)
        slowest = np.array([by_value[list(each.places)].max(initial=0.0) for each in self._operators])
        adjustable = (slowest > 0) & (budget.operators > 0)

        def boosts(variance: float) -> Floats:
            # Halfway there, since one round's variances are noisy.
            return np.where(
                adjustable, np.clip(self.boosts * np.sqrt(slowest / variance), *_BOOSTS), self.boosts
            )

        floor = max(0.1, float((splits.frequency * (1 - splits.frequency)).max()))
        low, high = 1e-3, 1e6
        for _ in range(40):
            excess = math.sqrt(low * high)
            cost = budget.walk * (needs @ shares) / excess + budget.operators @ boosts(floor + excess)
            low, high = (excess, high) if cost > _affordable(budget, excess, floor) else (low, excess)
        self.boosts, efforts, order = boosts(floor + high), needs / high, np.argsort(keys)
        self.mean = float(efforts @ shares)
        self._unknown = float(np.average(efforts[rare], weights=shares[rare])) if rare.any() else self.mean
        self._splits, self._efforts = keys[order], efforts[order]

    def _tempered(self, needs: Floats, shares: Floats, deciding: float) -> Floats:
        power, least, most = self._rule
        needs = np.maximum(deciding ** (1 - power) * needs**power, _LENGTHS_NEED)
        mean = needs @ shares
        return np.clip(needs, least * mean, most * mean)

    def internals(self) -> dict[str, np.ndarray]:
        return {
            "effort_splits": self._splits,
            "efforts": self._efforts,
            "effort_levels": np.array([self.mean, self._unknown]),
            "boosts": self.boosts,
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._splits, self._efforts, self.boosts = saved["effort_splits"], saved["efforts"], saved["boosts"]
        self.mean, self._unknown = saved["effort_levels"].tolist()


def _deciding(needs: Floats, splits: SplitVariances) -> float:
    """The need of the split that a verdict will wait for: it allows the very worst a wider limit."""
    uncertain = int((np.abs(splits.frequency - 0.5) <= 0.5 - RAREST).sum())
    return float(np.sort(needs)[-1 - int(EXCUSED_SHARE * max(0, uncertain - ALWAYS_STRICT))])


def _affordable(budget: Budget, excess: float, floor: float) -> float:
    """Work times variance is least when the work is to the overhead as the variance's excess is to its floor."""
    if not budget.overhead:
        return budget.walk + budget.operators.sum()
    return budget.overhead * float(np.clip(excess / floor, 0.7, 5.0))
