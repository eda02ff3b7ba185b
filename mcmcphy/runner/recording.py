"""From what the runs report to what the file holds."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import h5py
import numba
import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.likelihood.choice import BackendChoice
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.runner.judged import JudgedSamples
from mcmcphy.runner.move_list import MoveList
from mcmcphy.runner.plan import JobPlan
from mcmcphy.runner.spacing import spacing_of
from mcmcphy.store.records import Output, Posterior, RunRecord, Statistics
from mcmcphy.store.schema import Arrays, Header, Remarks, Standing
from mcmcphy.store.writer import Writer
from mcmcphy.version import VERSION


def backend_names(hardware: Sequence[Hardware]) -> list[str]:
    return list(dict.fromkeys(str(BackendChoice(own.backend, own.variant)) for own in hardware))


class Recording:
    def __init__(self, plan: JobPlan, hardware: Sequence[Hardware]) -> None:
        problem = self._problem = plan.problem
        self._moves = MoveList(problem.moves, plan.saved)
        header = Header(problem.analysis, problem.columns, self._moves.names, problem.seed_trees)
        if plan.saved:
            if lost := [each.name for each in plan.saved.header.series if each not in header.series]:
                cause = f"the run samples {', '.join(lost)}, which this version cannot go on with"
                raise InputError(cause, "Upgrade mcmcphy.", plan.outputs.run_file)
            header = replace(header, attachments=plan.saved.header.attachments)
        self._writer = Writer(plan.outputs.run_file, header, plan.lock, fresh=plan.saved is None)
        used: dict[str, Any] = {
            "backend": ", ".join(backend_names(hardware)),
            "precision": hardware[0].precision,
        }
        used |= {"report": plan.outputs.report, "checkpoint_every": plan.checkpoint_seconds}
        used |= spacing_of(problem)._asdict()
        versions = {"mcmcphy": VERSION, "python": platform.python_version()}
        versions |= {library.__name__: library.__version__ for library in (np, numba, h5py)}
        self._remarks = Remarks(plan.record | used, versions, {})
        self._statistics: dict[int, Statistics] = {}
        self._without_runs: Posterior | None = None
        self._judged: list[JudgedSamples] = []

    @property
    def waiting_bytes(self) -> int:
        return self._writer.waiting_bytes

    def add(self, run: int, output: Output, statistics: Statistics) -> None:
        interval = self._problem.sample_interval(statistics.generation)
        standing = Standing(self._moves.completed(run, statistics), interval)
        self._writer.add(run, self._moves.renumbered(output), standing)
        self._statistics[run] = standing.statistics
        if self._judged:
            self._judged[run].add(output.samples, interval)

    def commit(self, checkpoints: Sequence[Arrays], progress: dict[str, Any], merge: bool | None) -> None:
        remarks = replace(self._remarks, progress=progress)
        self._writer.commit(checkpoints, remarks, merge=merge)

    def posterior(self) -> Posterior:
        """For the verdict alone: see `JudgedSamples`."""
        if not self._without_runs:
            whole = self._writer.posterior(self._remarks)
            self._judged = [JudgedSamples(run.samples) for run in whole.runs]
            self._without_runs = replace(whole, runs=(), series=())
        runs = (RunRecord(own.samples(), self._statistics[run]) for run, own in enumerate(self._judged))
        return replace(self._without_runs, runs=tuple(runs))

    def forget_samples(self) -> None:
        """Free the memory that `posterior` holds."""
        self._without_runs, self._judged = None, []
