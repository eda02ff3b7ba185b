"""From the rates of an even cycle to the schedules that a run really follows, for a tree that is sampled whole."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Longs2
from mcmcphy.mcmc.adaptation.effort import ON_WHOLE_TREES, Budget, Effort
from mcmcphy.mcmc.adaptation.needs import split_variances
from mcmcphy.mcmc.adaptation.rates import PARAMETER_BOOSTS, Planner
from mcmcphy.mcmc.operators import Operator
from mcmcphy.mcmc.schedule import Schedule
from mcmcphy.mcmc.tempering.rung import COUNTS
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.learning.guide import Guide
from mcmcphy.moves.move import Focus
from mcmcphy.tree.arcs import Tree

if TYPE_CHECKING:
    from mcmcphy.mcmc.pieces.stay import Stay

_FEWEST_STATES = 32  # of a round whose variances are to be believed


class Past(NamedTuple):
    """What the cold rung did in the last round."""

    cycles: float
    counts: Longs2
    piece_counts: Longs2
    states: Training
    older_states: Training  # of the round before


class Pacing:
    stay: Stay | None = None

    def __init__(self, operators: Sequence[Operator], planner: Planner, tree: Tree) -> None:
        self._planner, self._tree = planner, tree
        self._walks = np.array([operator.entry.move.focus != Focus.NOTHING for operator in operators])
        self._boosted = np.array([bool(each.places) and each.entry.automatic for each in operators])
        self.effort = Effort(operators, ON_WHOLE_TREES)

    def piece_counts(self) -> Longs2:
        """This process's, in this round."""
        return np.zeros((0, COUNTS), np.int64)

    def plan(self, number: int, rates: Floats, past: Past) -> None:
        """For round `number`, whose even cycle has these rates."""
        if self._boosted.any():
            self._follow_needs(past, self._budget(number, rates, past))

    def _budget(self, number: int, rates: Floats, past: Past) -> Budget:
        work = self._planner.work(rates, past.counts)
        return Budget(
            work[self._walks].sum(), work * (self._boosted & (number >= len(PARAMETER_BOOSTS))), 0.0
        )

    def _follow_needs(self, past: Past, budget: Budget) -> bool:
        """False if the effort stays even."""
        tree, states, older = self._tree, past.states, past.older_states
        if (
            not (self._planner.reweights and budget.walk)
            or tree.rooted
            or len(states.parent) < _FEWEST_STATES
        ):
            return False
        spacing, parent = past.cycles / len(states.parent), np.vstack([older.parent, states.parent])
        splits = split_variances(parent, len(older.parent), tree.tips - tree.rooted, tree.rooted, spacing)
        self.effort.follow(splits, states, spacing, budget)
        return True

    def cold_schedule(self, rates: Floats) -> Schedule:
        schedule = self._planner.schedule(rates * self.effort.boosts, self.effort.mean)
        schedule.attention = self.effort.attention()
        return schedule

    def hot_schedule(self, rates: Floats) -> Schedule:
        return self._planner.schedule(rates)

    def refit(self, guide: Guide, states: Training, burning_in: bool) -> None:
        """After `cold_schedule`, and whenever the guide has been fitted to new states."""

    def internals(self) -> dict[str, np.ndarray]:
        return self.effort.internals()

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.effort.restore(saved)
