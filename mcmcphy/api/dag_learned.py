"""The tables of a run's learned proposals, as a DAG."""

from __future__ import annotations

import os
from collections import defaultdict
from dataclasses import fields
from pathlib import Path

import numpy as np

from mcmcphy.dag.building import Divisions, graph_of_divisions
from mcmcphy.dag.file import DagRecord
from mcmcphy.dag.rootings import ROOTED
from mcmcphy.errors import InputError
from mcmcphy.formats.text import FilePath
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.moves.learning.guide import Guide
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.setup.settings import Settings
from mcmcphy.store.pieces import refusing_damage
from mcmcphy.store.reader import read_saved


def divisions_of(guides: list[Guide]) -> Divisions:
    """Their chances of each subsplit, summed."""
    divisions: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for guide in guides:
        clades = np.repeat(guide.clades.keys, np.diff(guide.first_subsplit))
        rows = zip(clades.tolist(), guide.child.tolist(), np.exp(guide.log_chance).tolist(), strict=True)
        for clade, child, chance in rows:
            divisions[clade][child] += chance
    return divisions


def learned_dag(path: FilePath) -> DagRecord:
    saved = read_saved(Path(path))
    analysis, record = saved.header.analysis, saved.remarks.settings
    with refusing_damage(Path(path)):
        settings = Settings(
            **{each.name: record[each.name] for each in fields(Settings) if each.name in record}
        )
    problem = Problem(analysis, settings, seed_trees=saved.header.seed_trees)
    # A run that holds no chain computes no likelihood, but still takes up what was learned.
    guides = [
        Run(
            problem, Hardware("numba", "double"), index, (), SerialCommunicator(), checkpoint
        ).adaptation.guide
        for index, checkpoint in enumerate(saved.checkpoints)
    ]
    graph = graph_of_divisions(len(analysis.taxa), ROOTED if analysis.clock else 0, divisions_of(guides))
    if graph is None:
        cause = (
            "it holds no learned proposals: the run is too short, learns nothing, or is of another release"
        )
        raise InputError(cause, "Use `mcmcphy dag build` for a DAG of its samples.", path)
    return DagRecord(analysis.taxa, graph, details={"method": "learned", "sources": [os.fspath(path)]})
