"""The DAG of every topology that some short runs visit."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcmcphy.dag.counting import Tally
from mcmcphy.dag.file import DagRecord, Growth
from mcmcphy.dag.limits import Limits
from mcmcphy.dag.rootings import ROOTED
from mcmcphy.dag.visits import Visits
from mcmcphy.jit.arrays import Floats, Ints2
from mcmcphy.likelihood.choice import choose_backend
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.model.spec import Analysis
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.runner.memory import chain_bytes
from mcmcphy.runner.precision import choose_precision
from mcmcphy.setup.settings import Settings
from mcmcphy.tree.phylogeny import Phylogeny

# By default, many runs of one chain: their different starts find more peaks than heating does in that time.
_RUNS, _MOST_BYTES = 24, 1 << 30
_FIRST_STRETCH = 100  # generations; each later one adds a quarter to the run
_MOST_NODES = 2**24  # in the topologies of one stretch
_LONGEST_STRETCH = 0.5  # seconds


class Stretch(NamedTuple):
    """What all the runs visited up to a generation, since the last stretch."""

    generation: int
    parent: Ints2
    stays: Floats


class ShortRuns:
    def __init__(
        self, analysis: Analysis, settings: Settings, backend: str, start_trees: Sequence[Phylogeny] = ()
    ) -> None:
        """If `settings.runs` is 0, their number is chosen here."""
        settings = replace(settings, history="full", sample_every=sys.maxsize // 2)
        self._analysis, self._rooted = analysis, analysis.clock is not None
        self._problem = problem = Problem(analysis, settings, start_trees)
        self._choice = choose_backend(problem.data.blocks, "double", backend)
        hardware = Hardware(self._choice.backend, "double", self._choice.variant)
        self._hardware = replace(hardware, precision=choose_precision(problem, hardware))
        self._runs: list[Run] = []

    def _start_runs(self, limits: Limits) -> None:
        """Unless their number was given, starting them may take only a quarter of the time."""
        problem, hardware, settings = self._problem, self._hardware, self._problem.settings
        fitting = _MOST_BYTES // (settings.chains * chain_bytes(problem, hardware))
        self._runs = [Run(problem, hardware, 0, range(settings.chains), SerialCommunicator(), searches=False)]
        deadline = math.inf if settings.runs else limits.elapsed() + 0.25 * limits.seconds_left()
        for index in range(1, settings.runs or min(_RUNS, fitting)):
            if limits.is_late() or limits.elapsed() > deadline:
                break
            self._runs.append(
                Run(problem, hardware, index, range(settings.chains), SerialCommunicator(), searches=False)
            )

    def stretches(self, limits: Limits) -> Iterator[Stretch]:
        """At least one. The runs take turns, so that all have come equally far when time is up."""
        self._start_runs(limits)
        tips = len(self._analysis.taxa)
        followers = [Visits(tips, self._rooted) for _ in self._runs]
        generation, affordable = 0, math.inf
        while not generation or (generation < limits.iterations and not limits.is_late()):
            wanted = min(max(_FIRST_STRETCH, generation // 4), _MOST_NODES // (tips * len(self._runs)))
            length = max(1, int(min(wanted, affordable, limits.iterations - generation)))
            generation, began, visited = generation + length, limits.elapsed(), []
            for run, follower in zip(self._runs, followers, strict=True):
                run.advance(generation)
                visited.append(follower.follow(run.drain(), generation))
            yield Stretch(generation, *map(np.concatenate, zip(*visited, strict=True)))
            now = limits.elapsed()
            allowed = min(_LONGEST_STRETCH, limits.seconds_left())
            affordable = max(_FIRST_STRETCH, length * allowed / max(now - began, 1e-6))

    def grow(self, outgroup: int, limits: Limits) -> DagRecord:
        """With all compatible edges. A subsplit's probability follows the time that the runs spent in it."""
        tally = Tally(len(self._analysis.taxa), ROOTED if self._rooted else outgroup)
        generations, seconds, trees = [], [], []
        for stretch in self.stretches(limits):
            tally.add(stretch.parent, stretch.stays)
            generations.append(stretch.generation)
            seconds.append(limits.elapsed())
            trees.append(tally.trees)
        steps = np.searchsorted(trees, tally.first_trees(), "right")
        details = {"method": "mcmc", "backend": str(self._choice), "runs": len(self._runs)}
        growth = Growth(np.array(generations), np.array(seconds), steps)
        return DagRecord(
            self._analysis.taxa, tally.graph(), growth, details | {"iterations": generations[-1]}
        )
