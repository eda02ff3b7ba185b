"""From what the runs report to what the file holds."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import h5py
import numba
import numpy as np

from mcmcphy.engine.settings import Hardware
from mcmcphy.job.plan import Plan
from mcmcphy.likelihood.choice import Choice
from mcmcphy.store.records import SWAP, Output, Posterior, Statistics
from mcmcphy.store.schema import Arrays, Header, Remarks, Standing
from mcmcphy.store.writer import Writer
from mcmcphy.version import VERSION

_BY_MOVE = ("proposed", "void", "accepted", "topology_changes", "work", "window_proposals")


def backend_names(hardware: Sequence[Hardware]) -> list[str]:
    return list(dict.fromkeys(str(Choice(own.backend, own.variant)) for own in hardware))


class Recording:
    def __init__(self, plan: Plan, hardware: Sequence[Hardware]) -> None:
        problem = self._problem = plan.problem
        # Another release may have other moves. The stored history keeps its numbers, and new moves come last.
        stored = plan.saved.header.moves if plan.saved else ()
        self._moves = (*stored, *(move for move in problem.moves if move not in stored))
        self._numbers = np.array([self._moves.index(move) for move in problem.moves], np.int32)
        self._header_changed = self._moves != stored
        header = Header(problem.analysis, problem.columns, self._moves, problem.seed_trees)
        self._writer = Writer(plan.outputs.run_file, header, plan.lock, fresh=plan.saved is None)
        used: dict[str, Any] = {
            "backend": ", ".join(backend_names(hardware)),
            "precision": hardware[0].precision,
        }
        used |= {"report": plan.outputs.report, "checkpoint_every": plan.checkpoint_seconds}
        versions = {"mcmcphy": VERSION, "python": platform.python_version()}
        versions |= {library.__name__: library.__version__ for library in (np, numba, h5py)}
        self._remarks = Remarks(plan.record | used, versions, {})

    @property
    def waiting_bytes(self) -> int:
        return self._writer.waiting_bytes

    def add(self, run: int, output: Output, statistics: Statistics) -> None:
        if self._moves != self._problem.moves:
            output, statistics = self._renumbered(output), self._widened(statistics)
        self._writer.add(
            run, output, Standing(statistics, self._problem.sample_interval(statistics.generation))
        )

    def commit(self, checkpoints: Sequence[Arrays], progress: dict[str, Any], merge: bool | None) -> None:
        remarks = replace(self._remarks, progress=progress)
        self._writer.commit(checkpoints, remarks, merge=True if self._header_changed else merge)
        self._header_changed = False

    def posterior(self) -> Posterior:
        return self._writer.posterior(self._remarks)

    def _renumbered(self, output: Output) -> Output:
        changes, proposals = output.changes, output.proposals
        return replace(
            output,
            changes=replace(changes, move=np.where(changes.move == SWAP, SWAP, self._numbers[changes.move])),
            proposals=replace(proposals, move=self._numbers[proposals.move]),
        )

    def _widened(self, statistics: Statistics) -> Statistics:
        places = np.eye(len(self._moves), dtype=np.int64)[self._numbers]
        return replace(statistics, **{name: getattr(statistics, name) @ places for name in _BY_MOVE})
