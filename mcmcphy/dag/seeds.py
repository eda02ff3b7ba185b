"""Trees from a DAG file, with which a run starts its learned proposals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mcmcphy.dag.file import read_dag
from mcmcphy.dag.inputs import renumbered, taxon_numbers
from mcmcphy.dag.rootings import ROOTED
from mcmcphy.dag.topologies import sample_trees
from mcmcphy.errors import InputError
from mcmcphy.formats.text import FilePath
from mcmcphy.jit.random import new_generator
from mcmcphy.tree.convert import binary
from mcmcphy.tree.phylogeny import Phylogeny

SEED_TREES = 400


def seed_trees(path: FilePath, taxa: Sequence[str], rooted: bool) -> tuple[Phylogeny, ...]:
    """Always the same trees for one file. They have no lengths: an edge's one length tells of no spread."""
    record = read_dag(path)
    if rooted and record.graph.rule != ROOTED:
        raise InputError("this DAG is unrooted, but the model has a clock", "Build it from time trees.", path)
    numbers = taxon_numbers(record.taxa, taxa, path)
    trees = sample_trees(record.graph, SEED_TREES, new_generator(0))
    if record.graph.rule == ROOTED and not rooted:
        trees = [binary(tree, rooted=False) for tree in trees]
    parents = renumbered(np.array([tree.parent for tree in trees]), numbers)
    unknown = np.append(np.full(parents.shape[1] - 1, np.nan), 0.0)
    return tuple(Phylogeny(len(taxa), parent, unknown) for parent in parents)
