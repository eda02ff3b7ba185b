"""From the rates of an even cycle on the whole tree to the schedules that a run really follows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from mcmcphy.jit.arrays import Floats, Longs2
from mcmcphy.mcmc.adaptation.effort import IN_PIECES, ON_WHOLE_TREES, Budget, Effort
from mcmcphy.mcmc.adaptation.needs import split_variances
from mcmcphy.mcmc.adaptation.rates import CLIMBING_ROUNDS, PARAMETER_BOOSTS, Planner
from mcmcphy.mcmc.operators import Operator
from mcmcphy.mcmc.schedule import Schedule
from mcmcphy.mcmc.tempering.rung import ABORTED, COUNTS, GAIN, HIDDEN_WORK, PROPOSED, WORK
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.learning.guide import Guide
from mcmcphy.moves.move import Focus
from mcmcphy.tree.arcs import Tree
from mcmcphy.tree.splits import split_keys
from mcmcphy.tree.table import values_at

if TYPE_CHECKING:
    from mcmcphy.mcmc.pieces.stay import Stay

SETTLED_FREQUENCY = 0.95  # of a split that may be cut
_FEWEST_STATES = 32  # of a round whose variances are to be believed
_PIECE_TOURS = (
    2.0  # of a piece in an even cycle: few, since turning its partials costs as much as the proposals
)
_PIECE_KEPT = (
    0.5  # of a move's first share. Gains in a piece flatter a move whose changes are undone within the stay
)
_PIECE_UPDATE = 600.0  # nominal nanoseconds: the unit in which the moves in pieces are planned
# With pieces. Their work at first, over a stay's overhead; and the parameters' rates at first, over their usual ones.
_FIRST_WORK, _FIRST_BOOST = 1.5, 0.4
# With pieces, the share of the tree's moves' work that is on the whole tree: at first, at least and at most.
_WHOLE_SHARES = (0.2, 0.1, 0.6)
_LEAST_WALK, _LONGEST_PERIOD = 8.0, 16  # in whole likelihoods, and in cycles
_HOT_SCALE = 0.3  # a heated chain has no pieces, so this keeps its cycle about as dear as the cold one's
_RESIZING_SCALE = 0.1  # a branch move with no focus costs a whole likelihood


class Pacing:
    def __init__(self, operators: Sequence[Operator], planner: Planner, tree: Tree, adapts: bool) -> None:
        self._planner, self._tree, self._adapts = planner, tree, adapts
        moves = [operator.entry.move for operator in operators]
        self._walks = np.array([move.focus != Focus.NOTHING for move in moves])
        self._resizes = ~self._walks & [move.kind == "branch" for move in moves]
        self._boosted = np.array([bool(each.places) and each.entry.automatic for each in operators])
        self._rewires = np.array(
            [each.entry.move.kind == "topology" and not each.inner for each in operators]
        )
        inner = operators[-1].inner
        self.stay = cast("Stay", operators[-1].options) if inner else None
        self.effort = Effort(operators, IN_PIECES if inner else ON_WHOLE_TREES)
        self._walk_scale, self._whole_share, self._walk_period = 1.0, _WHOLE_SHARES[0], 1
        if self.stay:
            self.piece_planner = Planner(
                inner, planner.reweights, tree.tips, _PIECE_UPDATE, _PIECE_TOURS, _PIECE_KEPT
            )
            self.effort.boosts[self._boosted] = _FIRST_BOOST
            self.stay.rung.steps = self.piece_planner.first_steps()
            self.stay.rung.counts = np.zeros((len(inner), COUNTS), np.int64)
            self.piece_rates = self.piece_planner.rates(self.stay.rung.counts, False, 0)

    def piece_counts(self) -> Longs2:
        """This process's, in this round."""
        return self.stay.rung.counts if self.stay else np.zeros((0, COUNTS), np.int64)

    def plan(
        self,
        number: int,
        rates: Floats,
        counts: Longs2,
        piece_counts: Longs2,
        states: Sequence[Training],
        cycles: float,
    ) -> None:
        """For round `number`, from the cold rung's counts in the last, and its states in the last two."""
        work, (older, last) = self._planner.work(rates, counts), states
        budget = Budget(
            work[self._walks].sum(), work * (self._boosted & (number >= len(PARAMETER_BOOSTS))), 0.0
        )
        if stay := self.stay:
            if number:
                self.piece_planner.tune_steps(stay.rung.steps, piece_counts)
                self.piece_rates = self.piece_planner.rates(piece_counts, True, number)
                self._follow_gain(number, counts, piece_counts)
            stay.rung.counts[:] = 0
            in_pieces = HIDDEN_WORK * self.piece_planner.work(self.piece_rates, piece_counts).sum()
            budget = Budget(in_pieces / (1 - self._whole_share), budget.operators, stay.workspace.overhead)
        if self._planner.reweights and not self._tree.rooted and len(last.parent) >= _FEWEST_STATES:
            tree, spacing, parent = (
                self._tree,
                cycles / len(last.parent),
                np.vstack([older.parent, last.parent]),
            )
            splits = split_variances(parent, len(older.parent), tree.tips - tree.rooted, tree.rooted, spacing)
            self.effort.follow(splits, last, spacing, budget)
        elif stay:
            self.effort.make_even(_FIRST_WORK * budget.overhead / budget.walk)
        self._walk_scale = self.effort.mean
        if stay:
            on_whole = self.effort.mean * self._whole_share * budget.walk
            self._walk_scale = on_whole / (HIDDEN_WORK * work[self._walks].sum())
            # A walk must first fill the cache of partials, so short ones are not worth making.
            self._walk_period = min(
                _LONGEST_PERIOD, math.ceil(_LEAST_WALK * self._planner.likelihood_cost / on_whole)
            )
            if (counts[:, PROPOSED] > counts[:, ABORTED])[self._rewires & ~self._walks].any():
                self._walk_period = 1  # there are islands to leap between

    def _follow_gain(self, number: int, counts: Longs2, piece_counts: Longs2) -> None:
        """Splits that the draws hold fast change only on the whole tree, and there earn much by it."""
        whole = math.sqrt(float(counts[self._walks, WORK].sum()) * counts[self._walks, GAIN].sum())
        pieces = math.sqrt(float(piece_counts[:, WORK].sum()) * counts[-1, GAIN])
        if number > CLIMBING_ROUNDS and whole + pieces:
            self._whole_share = float(np.clip(whole / (whole + pieces), *_WHOLE_SHARES[1:]))

    def cold_schedule(self, rates: Floats) -> Schedule:
        """It also sets the stay's."""
        rates, effort = rates * self.effort.boosts, self.effort
        if stay := self.stay:
            stay.rung.schedule = self.piece_planner.schedule(self.piece_rates)
            stay.rung.schedule.attention = effort.attention()
            rates[-1] = stay.proposals = math.ceil(effort.mean * self.piece_rates.sum())
            rates[self._resizes] *= _RESIZING_SCALE
        schedule = self._planner.schedule(rates, self._walk_scale)
        schedule.attention = effort.attention()
        schedule.block_period[np.flatnonzero([True, *self._rewires])] = self._walk_period
        return schedule

    def hot_schedule(self, rates: Floats) -> Schedule:
        scale = _HOT_SCALE if self.stay else 1.0
        return self._planner.schedule(np.where(self._walks, rates, rates * scale), scale)

    def refit(self, guide: Guide, states: Training) -> None:
        """Give the stay the guide, and the last of these states as its skeleton. Call it after `cold_schedule`."""
        if not self.stay:
            return
        skeleton, self.stay.workspace.piece.core.state.guide = self.stay.skeleton, guide
        skeleton.is_own = self._adapts and not len(states.parent)
        if len(states.parent):
            skeleton.parent[:], skeleton.key[:] = (
                states.parent[-1],
                split_keys(states.parent[-1:], self._tree.tips, False)[0],
            )
            skeleton.settled[:] = (
                values_at(guide.splits, guide.frequency, skeleton.key, 0.0) >= SETTLED_FREQUENCY
            )
            attention = self.stay.rung.schedule.attention
            skeleton.weight[:] = values_at(
                attention.splits, attention.weight, skeleton.key, attention.unknown
            )

    def internals(self) -> dict[str, np.ndarray]:
        arrays = self.effort.internals() | {
            "walk_scales": np.array([self._walk_scale, self._whole_share, self._walk_period])
        }
        if self.stay:
            arrays |= {"piece_rates": self.piece_rates, "piece_steps": self.stay.rung.steps.copy()}
        return arrays

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.effort.restore(saved)
        self._walk_scale, self._whole_share, self._walk_period = saved["walk_scales"].tolist()
        if self.stay:
            self.piece_rates, self.stay.rung.steps[:] = saved["piece_rates"], saved["piece_steps"]
