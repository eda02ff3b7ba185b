"""The schedules of a run that makes a stay in pieces in each cycle, and still walks the whole tree now and then."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Longs2
from mcmcphy.mcmc.adaptation.effort import IN_PIECES, Effort
from mcmcphy.mcmc.adaptation.needs import local_needs
from mcmcphy.mcmc.adaptation.pacing import Pacing, Past
from mcmcphy.mcmc.adaptation.rates import Planner
from mcmcphy.mcmc.operators import Operator
from mcmcphy.mcmc.pieces.choice import best_size
from mcmcphy.mcmc.schedule import Schedule
from mcmcphy.mcmc.tempering.rung import ABORTED, COUNTS, HIDDEN_WORK, PROPOSED
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.learning.guide import Guide
from mcmcphy.tree.arcs import Tree
from mcmcphy.tree.splits import split_keys
from mcmcphy.tree.table import values_at

if TYPE_CHECKING:
    from mcmcphy.mcmc.pieces.stay import Stay

SETTLED_FREQUENCY = 0.95  # of a split that may be cut
# The unit in which the moves in pieces are planned: a whole update over this, but at least so many nanoseconds.
_CHEAPER, _LEAST_UNIT = 12.0, 600.0
# Until needs are known: the pieces' work over a stay's overhead, and the parameters' rates over their usual ones.
_FIRST_WORK, _FIRST_BOOST = 1.2, 0.4
_WHOLE_SHARE = (
    0.1  # of the pieces' work. It lets a subtree cross the cuts, and frees what the draws hold fast
)
_LENGTH_PROPOSALS = (
    1.5  # for each edge in a stay, at least: the log likelihood mixes no faster than the lengths
)
_RELUCTANCE, _MOST_RELUCTANCE = 1.3, 4.0
_LEAST_WALK, _LONGEST_PERIOD = 4.0, 16  # in whole likelihoods, and in cycles
_HOT_SCALE = 0.3  # a heated chain has no pieces, so this keeps its cycle about as dear as the cold one's
_RESIZING_SCALE = 0.1  # a branch move with no focus costs a whole likelihood


def _reluctance(parent: Ints, weights: Floats) -> Floats:
    """A cut holds fast what is within a few branches of it, so it should keep away from where the work is needed."""
    nearby = local_needs(parent[None], np.arange(len(weights), dtype=np.int32)[None], weights)[0]
    return np.clip(_RELUCTANCE * nearby / weights.mean(), 1.0, _MOST_RELUCTANCE)


class PiecePacing(Pacing):
    """Efforts are in even cycles in pieces."""

    stay: Stay

    def __init__(self, operators: Sequence[Operator], planner: Planner, tree: Tree) -> None:
        super().__init__(operators, planner, tree)
        self.stay, inner = cast("Stay", operators[-1].options), operators[-1].inner
        kinds = np.array([operator.entry.move.kind for operator in operators[:-1]] + ["stay"])
        self._resizes, self._leaps = ~self._walks & (kinds == "branch"), ~self._walks & (kinds == "topology")
        self._lengths = np.array(
            [each.entry.move.kind == "branch" and each.entry.automatic for each in inner]
        )
        self.effort = Effort(operators, IN_PIECES)
        self.effort.boosts[self._boosted] = _FIRST_BOOST
        unit = max(_LEAST_UNIT, planner.likelihood_cost / tree.tips / _CHEAPER)
        self.piece_planner = Planner(inner, planner.reweights, tree.tips, unit, in_pieces=True)
        self.stay.rung.steps = self.piece_planner.first_steps()
        self.stay.rung.counts = np.zeros((len(inner), COUNTS), np.int64)
        self.piece_rates = self.piece_planner.rates(self.stay.rung.counts, False, 0)
        self._walk_scale, self._walk_period = 1.0, 1

    def piece_counts(self) -> Longs2:
        return self.stay.rung.counts

    def plan(self, number: int, rates: Floats, past: Past) -> None:
        if number:
            self.piece_planner.tune_steps(self.stay.rung.steps, past.piece_counts)
            self.piece_rates = self.piece_planner.rates(past.piece_counts, True, number)
        whole = self._budget(number, rates, past)
        in_pieces = HIDDEN_WORK * self.piece_planner.work(self.piece_rates, past.piece_counts).sum()
        budget = whole._replace(walk=in_pieces, overhead=self.stay.workspace.overhead)
        self.stay.rung.counts[:] = 0
        if not self._follow_needs(past, budget):
            self.effort.mean = self.effort.unknown = _FIRST_WORK * budget.overhead / in_pieces
        on_whole = _WHOLE_SHARE * self.effort.mean * in_pieces
        self._walk_scale = on_whole / (HIDDEN_WORK * whole.walk)
        # A walk must first fill the cache of partials, so short ones are not worth making, unless there are islands.
        self._walk_period = min(
            _LONGEST_PERIOD, math.ceil(_LEAST_WALK * self._planner.likelihood_cost / on_whole)
        )
        if (past.counts[:, PROPOSED] > past.counts[:, ABORTED])[self._leaps].any():
            self._walk_period = 1

    def cold_schedule(self, rates: Floats) -> Schedule:
        """It also sets the stay's."""
        rates, effort = rates * self.effort.boosts, self.effort
        in_pieces, lengths = self.piece_rates.copy(), self._lengths
        if lengths.any():
            wanted = _LENGTH_PROPOSALS * self._tree.edges / effort.mean
            in_pieces[lengths] *= max(1.0, wanted / in_pieces[lengths].sum())
        self.stay.rung.schedule = self.piece_planner.schedule(in_pieces)
        self.stay.rung.schedule.attention = effort.attention()
        rates[-1] = self.stay.proposals = math.ceil(effort.mean * in_pieces.sum())
        rates[self._resizes] *= _RESIZING_SCALE
        schedule = self._planner.schedule(rates, self._walk_scale)
        schedule.attention = effort.attention()
        schedule.block_period[np.flatnonzero([True, *self._leaps])] = self._walk_period
        return schedule

    def hot_schedule(self, rates: Floats) -> Schedule:
        return self._planner.schedule(np.where(self._walks, rates, rates * _HOT_SCALE), _HOT_SCALE)

    def refit(self, guide: Guide, states: Training, burning_in: bool) -> None:
        """The last of the states becomes the skeleton."""
        skeleton, attention = self.stay.skeleton, self.stay.rung.schedule.attention
        self.stay.workspace.piece.core.state.guide = guide
        skeleton.is_own = burning_in and not len(states.parent)
        if len(states.parent):
            keys = split_keys(states.parent[-1:], self._tree.tips, False)[0]
            skeleton.parent[:], skeleton.key[:] = states.parent[-1], keys
            skeleton.settled[:] = values_at(guide.splits, guide.frequency, keys, 0.0) >= SETTLED_FREQUENCY
            skeleton.weight[:] = values_at(attention.splits, attention.weight, keys, attention.unknown)
            skeleton.reluctance[:-1] = _reluctance(states.parent[-1], skeleton.weight[:-1].astype(float))
        lengths = states.length.sum(axis=1, dtype=np.float64)
        if (lengths > 0).any() and not self.stay.size_is_given:
            sites = self.stay.workspace.draws.sites
            by_block = np.add.reduceat(sites.pattern_sites, sites.first_pattern[:-1])
            skeleton.size = best_size(
                by_block, sites.states, self._tree.tips, np.median(lengths[lengths > 0])
            )

    def internals(self) -> dict[str, np.ndarray]:
        return super().internals() | {
            "walk_scales": np.array([self._walk_scale, self._walk_period]),
            "piece_rates": self.piece_rates,
            "piece_steps": self.stay.rung.steps.copy(),
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        super().restore(saved)
        self._walk_scale, self._walk_period = saved["walk_scales"].tolist()
        self.piece_rates, self.stay.rung.steps[:] = saved["piece_rates"], saved["piece_steps"]
