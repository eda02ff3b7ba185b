"""Adaptation, which happens only between rounds. Rounds double in length, so it dies away.

A round is a whole number of *swap intervals*, each of which ends with swaps of temperatures. At its end the run
refits its guide, steps and rates to the states of the last two rounds; all earlier ones are forgotten.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields

import numpy as np

from mcmcphy.jit.arrays import Longs2, Longs3
from mcmcphy.mcmc.adaptation.pacing import Pacing, Past
from mcmcphy.mcmc.adaptation.piece_pacing import PiecePacing
from mcmcphy.mcmc.adaptation.rates import Planner
from mcmcphy.mcmc.operators import Operator
from mcmcphy.mcmc.tempering.rung import COUNTS, Rung, new_states
from mcmcphy.moves.learning.fitting import HOT_WEIGHT, Training, fit_guide
from mcmcphy.moves.learning.guide import Guide, empty_guide
from mcmcphy.parallel.communicator import Communicator
from mcmcphy.setup.settings import Settings
from mcmcphy.tree.arcs import Tree
from mcmcphy.tree.convert import node_count

FIRST_CYCLES = 4
SETTLED_ROUNDS = 5  # the samples of this many count as burn-in
LEAST_HOT_EFFORT = 1 / 6
EQUAL_EFFORT_CYCLES = 8  # heated chains work less in longer rounds than this
LEAST_INTERVAL = 150  # proposals of a heated chain, so that swaps cost little on tiny trees
COLD_SNAPSHOTS, HOT_SNAPSHOTS, MOST_SNAPSHOT_NODES = 2048, 1536, 2**20  # in a round
_LEAST_HOT_SHARE, _FEW_HOT = 0.15, 64  # of the cold states' weight, once there are so many others

_TRAINING_FIELDS = [field.name for field in fields(Training)]


@dataclass(frozen=True)
class Round:
    number: int
    start: int  # generation
    intervals: int
    cold_interval: int  # proposals
    hot_interval: int

    @property
    def end(self) -> int:
        return self.start + self.intervals * self.cold_interval

    def made(self, generation: int, rung: int) -> int:
        """A rung's proposals in this round, when the cold one has reached a generation."""
        return (
            (generation - self.start)
            * (self.hot_interval if rung else self.cold_interval)
            // self.cold_interval
        )

    def interval_end(self, generation: int) -> int:
        """The end of the swap interval that goes on from a generation."""
        return generation + self.cold_interval - (generation - self.start) % self.cold_interval


def _joined(parts: Sequence[Training]) -> Training:
    return Training(*(np.concatenate([getattr(part, name) for part in parts]) for name in _TRAINING_FIELDS))


class Adaptation:
    """What one run has learned. Every process of its communicator keeps the same copy, but for the rungs' tallies."""

    def __init__(
        self,
        settings: Settings,
        operators: Sequence[Operator],
        planner: Planner,
        tree: Tree,
        seeds: Training,
        communicator: Communicator,
    ) -> None:
        self._settings, self.operators, self._planner, self._communicator = (
            settings,
            operators,
            planner,
            communicator,
        )
        self._tree, self._seeds = tree, seeds
        nothing = Training(seeds.parent[:0], seeds.length[:0], seeds.values[:0])
        # The cold and the heated states of the round before the last, and of the last.
        self._memory = {
            "older_cold": nothing,
            "older_hot": nothing,
            "last_cold": nothing,
            "last_hot": nothing,
            "remembered": nothing,
            "surveyed": nothing,
        }
        self.guide: Guide = empty_guide()
        self.settled = 0  # the generation at which it first had learned enough; 0 until then
        no_counts = np.zeros((len(operators), COUNTS), np.int64)
        rates = planner.rates(no_counts, cold=False, number=0 if settings.adapt else SETTLED_ROUNDS)
        self.rates = [rates] * settings.chains  # [rung] of an even cycle on the whole tree
        self.rungs = [Rung(cold=rung == 0, steps=planner.first_steps()) for rung in range(settings.chains)]
        in_pieces = bool(operators[-1].inner)
        self.pacing = PiecePacing(operators, planner, tree) if in_pieces else Pacing(operators, planner, tree)
        self.pacing.plan(0, rates, Past(0.0, no_counts, self.pacing.piece_counts(), nothing, nothing))
        self._set_schedules()

    def _set_schedules(self) -> None:
        for rung, rates in zip(self.rungs, self.rates, strict=True):
            rung.schedule = (self.pacing.cold_schedule if rung.cold else self.pacing.hot_schedule)(rates)

    def begin(self, generation: int) -> None:
        self._refit(0)
        self._open(self._plan(0, generation))

    def shorten_first_round(self, proposals: int) -> None:
        """For a rehearsal, which needs a round to end with something to learn from, however large the tree."""
        self._open(Round(0, 0, 1, proposals, proposals))
        for rung in self.rungs:
            rung.snapshot_every = proposals // 2
            rung.snapshots = new_states(2, node_count(self._tree), self._seeds.values.shape[1])

    def _plan(self, number: int, start: int) -> Round:
        cycles = FIRST_CYCLES << number
        effort = self._settings.hot_effort or float(
            np.clip(EQUAL_EFFORT_CYCLES / cycles, LEAST_HOT_EFFORT, 1)
        )
        cold_cycle, hot_cycle = (self.rungs[rung].schedule.cycle_length for rung in (0, -1))
        interval_cycles = max(1.0, LEAST_INTERVAL / hot_cycle) / max(effort, LEAST_HOT_EFFORT)
        intervals = math.ceil(cycles / interval_cycles)
        return Round(
            number,
            start,
            intervals,
            math.ceil(interval_cycles * cold_cycle),
            math.ceil(interval_cycles * effort * hot_cycle),
        )

    def _open(self, upcoming: Round) -> None:
        self.round = upcoming
        nodes, heated = node_count(self._tree), len(self.rungs) - 1
        allowance = min(1.0, MOST_SNAPSHOT_NODES / (COLD_SNAPSHOTS * nodes))
        for number, rung in enumerate(self.rungs):
            proposals = upcoming.made(upcoming.end, number)
            wanted = allowance * (HOT_SNAPSHOTS / heated if number else COLD_SNAPSHOTS)
            # States less than half a cycle apart differ too little to be worth counting; in a stay, not at all.
            least = rung.schedule.cycle_length * (1.0 if self.pacing.stay else 0.5)
            rung.snapshot_every = math.ceil(max(proposals / wanted, least))
            rung.snapshots = new_states(proposals // rung.snapshot_every, nodes, self._seeds.values.shape[1])
            rung.counts = np.zeros((len(self.operators), COUNTS), np.int64)

    def counts(self) -> Longs3:
        """[rung, operator, column]: the communicator's counts in this round."""
        return np.sum(self._communicator.gather_all(np.array([rung.counts for rung in self.rungs])), axis=0)

    def _piece_counts(self) -> Longs2:
        return np.sum(self._communicator.gather_all(self.pacing.piece_counts().copy()), axis=0)

    def _snapshots(self) -> list[Training]:
        """Each rung's states in this round. A row that another process took is zero here."""
        mine = [[getattr(rung.snapshots, name) for name in _TRAINING_FIELDS] for rung in self.rungs]
        taken = [(rows[0][:, -1] != 0, rows) for rows in mine]
        merged = [[array.copy() for array in rows] for rows in mine]
        for member in self._communicator.gather_all(
            [(held, [array[held] for array in rows]) for held, rows in taken]
        ):
            for totals, (held, rows) in zip(merged, member, strict=True):
                for total, array in zip(totals, rows, strict=True):
                    total[held] = array
        return [Training(*rows) for rows in merged]

    def next_round(self) -> Longs3:
        """End the round and open the next. Returns the counts of the one that ended."""
        counts, number = self.counts(), self.round.number + 1
        cold, *hot = self._snapshots()
        older = self._memory["last_cold"]
        self._memory |= {"older_cold": older, "last_cold": cold}
        if self._settings.adapt:
            nothing = Training(cold.parent[:0], cold.length[:0], cold.values[:0])
            self._memory |= {"older_hot": self._memory["last_hot"], "last_hot": _joined([nothing, *hot])}
            for index, (rung, own) in enumerate(zip(self.rungs, counts, strict=True)):
                self._planner.tune_steps(rung.steps, own)
                self.rates[index] = self._planner.rates(own, rung.cold, number)
            cycles = (self.round.end - self.round.start) / self.rungs[0].schedule.cycle_length
            self.pacing.plan(
                number, self.rates[0], Past(cycles, counts[0], self._piece_counts(), cold, older)
            )
            self._set_schedules()
            self._refit(number)
            if number == SETTLED_ROUNDS and not self.settled:
                self.settled = self.round.end
        self._open(self._plan(number, self.round.end))
        return counts

    @property
    def cold_states(self) -> Training:
        """Those of the last two rounds."""
        return _joined([self._memory["older_cold"], self._memory["last_cold"]])

    @property
    def remembered(self) -> Training:
        return self._memory["remembered"]

    def remember(self, states: Training) -> None:
        """Replace the states that widen the guide's support in every round from this one on."""
        self._memory["remembered"] = states
        self._refit_guide(self.round.number if self._settings.adapt else 0)

    def add_surveyed(self, states: Training) -> None:
        """Add to those that do so for good."""
        self._memory["surveyed"] = _joined([self._memory["surveyed"], states])
        self._refit_guide(self.round.number)

    def _refit(self, number: int) -> None:
        if self._settings.adapt and len((cold := self.cold_states).parent):
            for operator in self.operators:
                if operator.entry.move.learn:
                    operator.entry.move.learn(operator.options, cold)
        self._refit_guide(number)

    def _refit_guide(self, number: int) -> None:
        cold = self.cold_states if self._settings.adapt else self._seeds
        hot = _joined([self._memory[key] for key in ("older_hot", "last_hot", "remembered", "surveyed")])
        # Seed trees stand in for cold states at first, and then only widen the guide's support.
        if number:
            hot = _joined([hot, self._seeds])
        cold = cold if len(cold.parent) else self._seeds
        if len(cold.parent) and any(each.entry.move.learns or each.inner for each in self.operators):
            # With no heated chain there are few such states, and they must still be proposed now and then.
            weight = max(HOT_WEIGHT, _LEAST_HOT_SHARE * len(cold.parent) / max(_FEW_HOT, len(hot.parent)))
            fit_guide(self.guide, self._tree.tips - self._tree.rooted, self._tree.rooted, cold, hot, weight)
        self.pacing.refit(self.guide, cold, self._settings.adapt and not self.settled)

    def internals(self) -> dict[str, np.ndarray]:
        """The guide is left out, as refitting it to the same states gives it back exactly."""
        states = self._memory | {f"rung{number}": rows for number, rows in enumerate(self._snapshots())}
        return {
            "round": np.array(astuple(self.round)),
            "round_counts": self.counts(),
            "steps": np.array([rung.steps for rung in self.rungs]),
            "rates": np.array(self.rates),
            "piece_counts": self._piece_counts(),
            **self.pacing.internals(),
            **{
                f"{key}_{name}": getattr(rows, name)
                for key, rows in states.items()
                for name in _TRAINING_FIELDS
            },
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        for key in self._memory:
            self._memory[key] = Training(*(np.array(saved[f"{key}_{name}"]) for name in _TRAINING_FIELDS))
        for rung, steps in zip(self.rungs, saved["steps"], strict=True):
            rung.steps[:] = steps
        self.rates = list(saved["rates"])
        self.pacing.restore(saved)
        self.pacing.piece_counts()[:] = saved["piece_counts"] * (self._communicator.rank == 0)
        self._set_schedules()
        self._open(Round(*saved["round"].tolist()))
        self._refit(self.round.number if self._settings.adapt else 0)
        for number, rung in enumerate(self.rungs if self._communicator.rank == 0 else ()):
            rung.counts[:] = saved["round_counts"][number]
            for name in _TRAINING_FIELDS:
                getattr(rung.snapshots, name)[:] = saved[f"rung{number}_{name}"]
