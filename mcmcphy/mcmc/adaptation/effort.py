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
_LEAST_FLOOR = 0.1  # a variance as small as that of the log likelihood, were it drawn afresh in each cycle
_FIRM, _MOST_EVEN = 0.9, 0.6
_MEMORY = 0.7  # of a need that has fallen, from one round to the next
_LEAST_WALK = 0.3  # of the budget, whatever the parameters need
_PARAMETER_MARGIN = 1.5  # they are cheap beside the tree, and their slow spells are easily missed
_BOOSTS = (0.1, 30.0)  # the range of a parameter operator's rate, over its usual one
_RARE = 0.05  # splits that were never seen are taken to be like those rarer than this


class Rule(NamedTuple):
    power: float  # on the needs: 1 would level the variances, and 1/2 would make their sum least
    least: float  # of the mean effort, for any edge
    most: float  # likewise


IN_PIECES = Rule(0.85, 0.12, 60.0)
# Here the walk pays for turning the partials of the edges that it passes by, so all get the same, and only the
# parameters and the tree as a whole trade work.
ON_WHOLE_TREES = Rule(0.5, 1.0, 1.0)


class Budget(NamedTuple):
    """Nominal nanoseconds in a cycle."""

    walk: float  # at an effort of 1 everywhere
    operators: Floats  # each parameter operator, at its usual rate; 0 for any other
    overhead: float  # that does not depend on the efforts; if there is none, the total is to stay as it is


class _BySplit(NamedTuple):
    keys: Longs  # sorted
    values: Floats

    def at(self, keys: Longs, default: float) -> Floats:
        places = np.searchsorted(self.keys, keys)
        found = np.append(self.keys, 0)[places] == keys
        return np.where(found, np.append(self.values, default)[places], default)


def _by_split(keys: Longs, values: Floats) -> _BySplit:
    order = np.argsort(keys)
    return _BySplit(keys[order], values[order])


class Effort:
    def __init__(self, operators: Sequence[Operator], rule: Rule) -> None:
        self._operators, self._rule = operators, rule
        self.by_split = self._needs = _BySplit(np.zeros(0, np.int64), np.zeros(0))
        self.mean = self.unknown = 1.0  # over the edges of a tree; and of any split not listed
        self.boosts = np.ones(len(operators))

    def attention(self) -> Attention:
        keys, efforts = self.by_split
        if not len(keys) or self._rule.least == self._rule.most:
            return even_attention()
        most = max(efforts.max(), self.unknown)
        return attention_of(keys, efforts / most, self.unknown / most)

    def follow(self, splits: SplitVariances, states: Training, spacing: float, budget: Budget) -> None:
        """Plan the next round from the last one's `states`, which are `spacing` cycles apart."""
        own = self._own_needs(splits)
        needs, shares = local_needs(states.parent, splits.ids, own)
        known = shares > 0
        shares, rare = shares[known] / shares.sum(), splits.frequency[known] < _RARE
        needs = self._tempered(
            needs[known], shares, _deciding(own, splits), shares @ (splits.frequency[known] < _FIRM)
        )

        by_value = value_variances(states.values, spacing)
        slowest = np.array([by_value[list(each.places)].max(initial=0.0) for each in self._operators])
        adjustable = (slowest > 0) & (budget.operators > 0)
        floor = max(_LEAST_FLOOR, float((splits.frequency * (1 - splits.frequency)).max()))
        reached = max(floor, _deciding(splits.variance, splits))

        def boosts(excess: float) -> Floats:
            # Halfway there, since one round's variances are noisy.
            factors = np.sqrt(_PARAMETER_MARGIN * slowest / min(reached, floor + excess))
            return np.where(adjustable, np.clip(self.boosts * factors, *_BOOSTS), self.boosts)

        low, high = 1e-3, 1e6
        for _ in range(40):
            excess = math.sqrt(low * high)
            cost = budget.walk * (needs @ shares) / excess + budget.operators @ boosts(excess)
            low, high = (excess, high) if cost > _affordable(budget, excess, floor) else (low, excess)
        self.boosts, efforts = boosts(high), needs / high
        efforts *= max(
            1.0, _LEAST_WALK * _affordable(budget, high, floor) / (budget.walk * (efforts @ shares))
        )
        self.mean, self.by_split = float(efforts @ shares), _by_split(splits.key[known], efforts)
        self.unknown = float(np.average(efforts[rare], weights=shares[rare])) if rare.any() else self.mean

    def _own_needs(self, splits: SplitVariances) -> Floats:
        """The slowest splits may not change at all in a round, and then show no variance. So needs fade slowly."""
        measured = self.by_split.at(splits.key, self.unknown) * splits.excess
        needs = np.maximum(measured, measured + _MEMORY * (self._needs.at(splits.key, 0.0) - measured))
        least = max(0.5 * _deciding(needs, splits), _LENGTHS_NEED)
        slow = needs > least
        unseen = ~np.isin(self._needs.keys, splits.key) & (self._needs.values > least)
        self._needs = _by_split(
            np.append(splits.key[slow], self._needs.keys[unseen]),
            np.append(needs[slow], _MEMORY * self._needs.values[unseen]),
        )
        return needs

    def _tempered(self, needs: Floats, shares: Floats, deciding: float, loose: float) -> Floats:
        """Where a large share of the tree is `loose`, a slow split depends on subtrees that wander far from it."""
        power, least, most = self._rule
        least = max(least, min(_MOST_EVEN, 1.5 * loose))
        needs = np.maximum(deciding ** (1 - power) * needs**power, _LENGTHS_NEED)
        mean = needs @ shares
        return np.clip(needs, least * mean, most * mean)

    def internals(self) -> dict[str, np.ndarray]:
        return {
            "effort_splits": self.by_split.keys,
            "efforts": np.append(self.by_split.values, [self.mean, self.unknown]),
            "need_splits": self._needs.keys,
            "needs": self._needs.values,
            "boosts": self.boosts,
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.by_split = _BySplit(saved["effort_splits"], saved["efforts"][:-2])
        self.mean, self.unknown = saved["efforts"][-2:].tolist()
        self._needs, self.boosts = _BySplit(saved["need_splits"], saved["needs"]), saved["boosts"]


def _deciding(values: Floats, splits: SplitVariances) -> float:
    """That of the split which a verdict will wait for: it allows the very worst a wider limit."""
    uncertain = int((np.abs(splits.frequency - 0.5) <= 0.5 - RAREST).sum())
    return float(np.sort(values)[-1 - int(EXCUSED_SHARE * max(0, uncertain - ALWAYS_STRICT))])


def _affordable(budget: Budget, excess: float, floor: float) -> float:
    """Work times variance is least when the work is to the overhead as the variance's excess is to its floor."""
    if not budget.overhead:
        return budget.walk + budget.operators.sum()
    return budget.overhead * float(np.clip(excess / floor, 0.7, 5.0))
