"""The spare chain, with the run's own moves, at any heat and within any scope."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from mcmcphy.jit.arrays import Floats, Longs
from mcmcphy.mcmc.adaptation.piece_pacing import PiecePacing
from mcmcphy.mcmc.adaptation.rounds import Adaptation
from mcmcphy.mcmc.attention import attention_of
from mcmcphy.mcmc.chain import Chain
from mcmcphy.mcmc.loop import advance
from mcmcphy.mcmc.operators import new_proposers
from mcmcphy.mcmc.recorder import Recorder
from mcmcphy.mcmc.schedule import new_schedule
from mcmcphy.mcmc.search.points import Point
from mcmcphy.mcmc.tempering.rung import COUNTS, HIDDEN_WORK, PROPOSED, WORK, Rung, new_states
from mcmcphy.moves.learning.crossings import new_crossings
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.learning.guide import Guide, empty_guide
from mcmcphy.moves.move import Focus
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.convert import load_nodes
from mcmcphy.tree.starts import parsimony_lengths
from mcmcphy.tree.table import table_of

if TYPE_CHECKING:
    from mcmcphy.mcmc.pieces.climbing import PieceClimber

Result = TypeVar("Result")
Work = Generator[None, None, Result]  # yields wherever it may be interrupted

# A cycle, for each tip of the scope.
_TOPOLOGY_WORK, _MOST_PROPOSALS, _BRANCH_PROPOSALS = 10.0, 6.0, 4.0
_CYCLE_WORK = 20.0  # about, in updates of a partial
_IN_PIECES, _CYCLES_IN_A_STAY = 0.3, 2  # the first is what they leave of that work
_TOURS = 2.0
_WEIGHTY_CHANGES = 3
_FIRST_COST = 20.0  # of a proposal, in updates, until some have been counted
# Nominal nanoseconds.
_BETWEEN_PAUSES = 5e7
_PYTHON_STEP, _UPDATE_OVERHEAD = 3e5, 150.0
NOWHERE = np.zeros(0, np.int64)


class Track(NamedTuple):
    """The state after each cycle."""

    states: Training
    heights: Floats


class Probe:
    def __init__(self, chain: Chain, adaptation: Adaptation, steers: bool) -> None:
        """Unless the search `steers`, the run's own leap will learn nothing."""
        self.chain, self.learned, self.blind = chain, adaptation.guide, empty_guide()
        operators, self._pacing = adaptation.operators, adaptation.pacing
        self._moves = [operator.entry.move for operator in operators]
        self._steps, self._cold_rates = adaptation.rungs[0].steps, adaptation.rates[0]
        self._weights = np.array([operator.entry.weight * operator.share for operator in operators])
        self._counts = np.zeros((2, len(operators), COUNTS), np.int64)  # with a guide, and without
        self._kinds = np.array(["stay" if each.inner else each.entry.move.kind for each in operators])
        self._climber: PieceClimber | None = None
        self._recorder = Recorder()
        self._leap = np.array([move.name == "leap" for move in self._moves])
        self.steers, self.can_leap = steers, steers and bool(self._leap.any())
        self.crossings = new_crossings(chain.tree.tips)
        chain.core.proposers = new_proposers(operators)
        chain.core.proposers.keep_alive(operators)
        chain.core.proposers.options[self._leap] = self.crossings.address
        self.work = self._paused_at = 0.0  # nominal nanoseconds

    @property
    def point(self) -> Point:
        return Point(**self.chain.portable_state())

    @property
    def height(self) -> float:
        """The log of the mass around the state, but for a constant.

        On the scale of square roots every branch's length is about as well known as any other's.
        """
        present, tree = self.chain.core.present, self.chain.tree
        volume = 0.0 if tree.rooted else 0.5 * float(np.log(tree.length).sum())
        return present.likelihood + present.tree_prior + present.model_prior + volume

    def spend(self, work: float) -> Work[None]:
        self.work += work
        if self.work > self._paused_at + _BETWEEN_PAUSES:
            self._paused_at = self.work
            yield

    def go_to(self, point: Point) -> Work[float]:
        """Returns the height there."""
        self.chain.move_to(point.state())
        yield from self.spend(self.chain.tree.tips * self.chain.core.update_cost + 3 * _PYTHON_STEP)
        return self.height

    def weighty_splits(self, point: Point) -> Longs:
        """Those on whose branches parsimony is sure of several changes. The chain needs a `go_to` afterwards.

        No deep valley guards the others, and where sequences are nearly alike there are too many of them to examine.
        """
        tree, fitch = self.chain.tree, self.chain.state.fitch
        load_nodes(tree, point.parent, point.length)
        fitch.current[:], lengths = False, np.zeros(tree.edges)
        parsimony_lengths(tree, fitch, lengths)
        return tree.split[lengths * fitch.sites > _WEIGHTY_CHANGES]

    def _rates(self, blind: bool, share: float, leaps: float) -> Floats:
        """Topology moves get more even shares of the work than their weights say, as on a heated rung."""
        tree, counts, kinds = self.chain.tree, self._counts[int(blind)], self._kinds
        walks = np.array([move.focus != Focus.NOTHING for move in self._moves])
        topology, branch = (kinds == "topology") & ~self._leap, (kinds == "branch") & walks
        costs = (counts[:, WORK] / self.chain.core.update_cost + _FIRST_COST) / (counts[:, PROPOSED] + 1)
        shares = np.sqrt(self._weights[topology]) / np.sqrt(self._weights[topology]).sum()
        rates = np.zeros(len(kinds))
        rates[topology] = np.minimum(_TOPOLOGY_WORK * shares / costs[topology], _MOST_PROPOSALS)
        rates[branch] = _BRANCH_PROPOSALS * self._weights[branch] / self._weights[branch].sum()
        rates *= share * tree.tips
        if tree.rooted:
            # Ages mean nothing without the clock's parameters, so those move too.
            rates = np.where(topology | branch, rates, self._cold_rates)
        elif share == 1.0:
            rates[(kinds == "branch") & ~walks] = 1.0
        return np.where(self._leap, leaps, rates)

    @property
    def cycle_work(self) -> float:
        """About the nominal time of a cycle of `climb`."""
        whole = self.chain.tree.tips * _CYCLE_WORK * (self.chain.core.update_cost + _UPDATE_OVERHEAD)
        return whole * (_IN_PIECES if self.in_pieces else 1.0)

    @property
    def in_pieces(self) -> bool:
        return self._pacing.stay is not None

    def stay(self, cycles: float, guide: Guide, outside: Longs = NOWHERE, power: float = 1.0) -> Work[None]:
        """One stay in pieces, for a run that is sampled so."""
        from mcmcphy.mcmc.pieces.climbing import PieceClimber

        assert isinstance(self._pacing, PiecePacing)
        self._climber = self._climber or PieceClimber(self.chain, self._pacing)
        self.chain.state.guide = guide
        yield from self.spend(self._climber.stay(cycles, power, outside))

    def climb(self, cycles: int, power: float) -> Work[None]:
        """Cycles over the whole tree, with no guide."""
        if not self.in_pieces:
            yield from self.run(cycles, self.blind, power=power)
        for _ in range(math.ceil(cycles / _CYCLES_IN_A_STAY) * self.in_pieces):
            yield from self.stay(_CYCLES_IN_A_STAY, self.blind, power=power)

    @contextmanager
    def keeping(self, splits: Longs) -> Iterator[None]:
        """Meanwhile no move may take these from the tree."""
        difference = self.chain.core.difference
        constraints = difference.required
        difference.required = table_of(np.union1d(constraints.keys[: constraints.count], splits))
        try:
            yield
        finally:
            difference.required = constraints

    def run(
        self, cycles: int, guide: Guide, outside: Longs = NOWHERE, power: float = 1.0, leaps: float = 0.0
    ) -> Work[Track]:
        """The walk passes by the edges whose keys are `outside`."""
        chain, tree, blind = self.chain, self.chain.tree, guide is self.blind
        share = 1.0 - len(outside) / tree.edges
        foci = [move.focus for move in self._moves]
        schedule = new_schedule(self._rates(blind, share, leaps), foci, tree.tips, _TOURS * share)
        if len(outside):
            schedule.attention = attention_of(outside, np.zeros(len(outside)), 1.0)
        rung = Rung(
            power=power,
            steps=self._steps,
            schedule=schedule,
            counts=np.zeros_like(self._counts[0]),
            snapshots=new_states(cycles, tree.edges + (not tree.rooted), len(chain.model.values)),
            snapshot_every=math.ceil(schedule.cycle_length),
        )
        chain.state.guide, chain.state.focus = guide, NONE
        dearer = HIDDEN_WORK if self.in_pieces else 1.0  # as such a run counts its own work
        heights, counted = np.zeros(cycles), -_PYTHON_STEP
        for cycle in range(cycles):
            advance(chain.core, rung, self._recorder, (cycle + 1) * rung.snapshot_every)
            chain.check_backend()
            heights[cycle], work = self.height, dearer * float(rung.counts[:, WORK].sum())
            yield from self.spend(work - counted)
            counted = work
        self._counts[int(blind)] += rung.counts
        return Track(Training(rung.snapshots.parent, rung.snapshots.length, rung.snapshots.values), heights)
