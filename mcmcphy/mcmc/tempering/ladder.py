"""The temperatures of a run, and which chain holds each.

Swaps alternate between the even and the odd pairs of rungs (Syed et al. 2022), which carries a state up and down the
ladder faster than random pairs do. Only the likelihood is heated. Every process of a communicator keeps the same
copy.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.random import Generator, uniform

TARGET_ACCEPTANCE = 0.3
_FIRST_GAP = 1.6  # over the square root of the number of branches: the target, were the posterior normal
_GAP_RANGE = (0.25, 3.0)  # times the first gap
_PRIOR_INTERVALS = 16  # a round's swap rates count as much as the target once it has this many swap intervals
_UNSEEN, _RISING, _FALLING = range(3)


class Ladder:
    def __init__(self, chains: int, branches: int, temp: float | None, random: Generator) -> None:
        self._first_gap = min(0.5, _FIRST_GAP / math.sqrt(branches))
        self._tunes, self._random = temp is None, random
        rungs = np.arange(chains)
        self.powers = np.exp(-self._first_gap * rungs) if temp is None else 1.0 / (1.0 + temp * rungs)
        self.chain_on = rungs.copy()
        self.proposed, self.accepted = np.zeros((2, chains), np.int64)
        self.round_trips = 0
        self._intervals = 0
        self._heading = np.where(rungs == 0, _RISING, _UNSEEN)  # [chain]
        self._chances = np.zeros(chains)  # [rung] of a swap, summed over the round

    def swap(self, log_likelihoods: Floats) -> None:
        """End a swap interval, given each chain's log likelihood."""
        order, powers, logs = self.chain_on.tolist(), self.powers.tolist(), log_likelihoods.tolist()
        chances = [
            math.exp(
                min(0.0, (powers[rung] - powers[rung + 1]) * (logs[order[rung + 1]] - logs[order[rung]]))
            )
            for rung in range(len(order) - 1)
        ]
        self._chances[:-1] += chances
        for rung in range(self._intervals % 2, len(order) - 1, 2):
            self.proposed[rung] += 1
            if uniform(self._random) < chances[rung]:
                self.accepted[rung] += 1
                order[rung], order[rung + 1] = order[rung + 1], order[rung]
        self.chain_on[:] = order
        self._intervals += 1
        self.round_trips += int(self._heading[order[0]] == _FALLING)
        self._heading[order[0]] = _RISING
        if chances and self._heading[order[-1]] == _RISING:
            self._heading[order[-1]] = _FALLING

    def tune(self, intervals: int) -> None:
        """End a round of so many swap intervals: move each gap toward the one that would swap at the target rate."""
        if self._tunes:
            rates = (self._chances[:-1] + TARGET_ACCEPTANCE * _PRIOR_INTERVALS) / (
                intervals + _PRIOR_INTERVALS
            )
            # For normal log likelihoods the rate is 2 Phi(-c gap).
            quantile = NormalDist().inv_cdf
            factors = np.clip(
                [quantile(TARGET_ACCEPTANCE / 2) / quantile(rate / 2) for rate in rates], 0.6, 1.6
            )
            gaps = np.clip(-np.diff(np.log(self.powers)) * factors, *np.multiply(_GAP_RANGE, self._first_gap))
            self.powers[1:] = np.exp(-np.cumsum(gaps))
        self._chances[:] = 0.0

    def portable_state(self) -> dict[str, np.ndarray]:
        return {
            "powers": self.powers.copy(),
            "chain_on_rung": self.chain_on.copy(),
            "swaps_proposed": self.proposed.copy(),
            "swaps_accepted": self.accepted.copy(),
            "round_trips": np.array([self.round_trips]),
        }

    def internals(self) -> dict[str, np.ndarray]:
        return {
            "legs": np.array([self._intervals]),
            "heading": self._heading.copy(),
            "swap_chances": self._chances.copy(),
            "swap_random": self._random.state.copy(),
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.powers[:], self.chain_on[:] = saved["powers"], saved["chain_on_rung"]
        self.proposed[:], self.accepted[:] = saved["swaps_proposed"], saved["swaps_accepted"]
        self.round_trips = int(saved["round_trips"][0])
        if "legs" in saved:
            self._intervals, self._heading[:] = int(saved["legs"][0]), saved["heading"]
            self._chances[:], self._random.state[:] = saved["swap_chances"], saved["swap_random"]
