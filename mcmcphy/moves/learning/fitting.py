"""Fitting a `Guide` to the states that a run has visited."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints, Ints2, Longs, Singles2
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.learning.guide import Guide, context_of, subsplit_beyond
from mcmcphy.moves.learning.lengths import Sums, fit_lengths
from mcmcphy.tree.arcs import NONE, Tree, clade, is_tip, onward
from mcmcphy.tree.convert import load_nodes, new_tree
from mcmcphy.tree.table import Table, insert, new_table, table_of

MOST_ENTRIES = 1 << 19  # of each table; the newest states are counted first
HOT_WEIGHT = 0.2  # of a heated chain's state beside a cold one's
FLATTENING = 0.7  # subsplit counts are raised to this power, so that rare ones are proposed more than seen
LEAST_CONTEXT = 3.0  # contexts seen less than this get no fit of their own

# The columns of the sums over branches.
_SEEN, _MEASURED, _LENGTH, _LOG_LENGTH = range(4)


@dataclass(frozen=True, eq=False)
class Training:
    """States of one run, a row each, laid out as in `Samples`. Cold ones are in order of generation."""

    parent: Ints2
    length: Singles2  # nan where it is unknown
    values: Floats2  # `Model.values`


class _Counts(Struct):
    tree: Tree
    length: Floats
    splits: Table
    split_sums: Floats2
    contexts: Table
    context_sums: Floats2
    context_split: Ints
    subsplits: Table
    subsplit_weight: Floats
    subsplit_clade: Longs
    subsplit_child: Longs


@compiled
def _add_branch(sums: Floats2, row: int, weight: float, length: float, log_length: float) -> None:
    sums[row, _SEEN] += weight
    if length > 0.0:
        sums[row, _MEASURED] += weight
        sums[row, _LENGTH] += weight * length
        sums[row, _LOG_LENGTH] += weight * log_length


@compiled
def _count_trees(counts: _Counts, parent: Ints2, length: Singles2, weight: float) -> None:
    tree = counts.tree
    for row in range(len(parent) - 1, -1, -1):
        for node in range(len(counts.length)):
            counts.length[node] = length[row, node]
        load_nodes(tree, parent[row], counts.length)
        for edge in range(tree.edges):
            split = insert(counts.splits, tree.split[edge])
            if split == NONE:
                continue
            log_length = math.log(tree.length[edge])
            _add_branch(counts.split_sums, split, weight, tree.length[edge], log_length)
            context = insert(counts.contexts, context_of(tree, edge))
            if context != NONE:
                counts.context_split[context] = split
                _add_branch(counts.context_sums, context, weight, tree.length[edge], log_length)
        for arc in range(2 * tree.edges):
            if is_tip(tree, arc) or (tree.rooted and arc != tree.down[arc >> 1]):
                continue
            subsplit = insert(counts.subsplits, subsplit_beyond(tree, arc))
            if subsplit != NONE:
                counts.subsplit_weight[subsplit] += weight
                counts.subsplit_clade[subsplit] = clade(tree, arc)
                left, right = onward(tree, arc)
                counts.subsplit_child[subsplit] = min(clade(tree, left), clade(tree, right))


def _new_counts(taxa: int, rooted: bool, trees: int, nodes: int) -> _Counts:
    capacity = min(MOST_ENTRIES, 2 * (trees + 1) * nodes)
    return _Counts(
        tree=new_tree(taxa, rooted),
        length=np.zeros(nodes),
        splits=new_table(capacity),
        split_sums=np.zeros((capacity, 4)),
        contexts=new_table(capacity),
        context_sums=np.zeros((capacity, 4)),
        context_split=np.zeros(capacity, np.int32),
        subsplits=new_table(capacity),
        subsplit_weight=np.zeros(capacity),
        subsplit_clade=np.zeros(capacity, np.int64),
        subsplit_child=np.zeros(capacity, np.int64),
    )


def _fit_lengths(guide: Guide, counts: _Counts) -> None:
    kept = np.flatnonzero(counts.context_sums[: counts.contexts.count, _MEASURED] >= LEAST_CONTEXT)
    splits, contexts = counts.split_sums[: counts.splits.count], counts.context_sums[kept]
    guide.contexts = table_of(counts.contexts.keys[kept])
    guide.fits = fit_lengths(
        Sums(*splits.T[_MEASURED:]), Sums(*contexts.T[_MEASURED:]), counts.context_split[kept]
    )


def _fit_subsplits(guide: Guide, counts: _Counts) -> None:
    count = counts.subsplits.count
    weight = counts.subsplit_weight[:count] ** FLATTENING
    order = np.lexsort((-weight, counts.subsplit_clade[:count]))
    clades, first, sizes = np.unique(counts.subsplit_clade[order], return_index=True, return_counts=True)
    chance = weight[order] / np.repeat(np.add.reduceat(weight[order], first), sizes)
    guide.clades = table_of(clades)
    guide.first_subsplit = np.append(first, count)
    guide.subsplits = table_of(counts.subsplits.keys[order])
    guide.child = counts.subsplit_child[order]
    guide.log_chance = np.log(chance)
    running = np.cumsum(chance)
    guide.cumulative = running - np.repeat(running[first] - chance[first], sizes)


def fit_guide(
    guide: Guide, taxa: int, rooted: bool, cold: Training, hot: Training, hot_weight: float = HOT_WEIGHT
) -> None:
    """Replace all that the guide knows. Heated states widen its support, but give no split its frequency."""
    counts = _new_counts(taxa, rooted, len(cold.parent) + len(hot.parent), cold.parent.shape[1])
    _count_trees(counts, cold.parent, cold.length, 1.0)
    frequency = counts.split_sums[: counts.splits.count, _SEEN] / len(cold.parent)
    _count_trees(counts, hot.parent, hot.length, hot_weight)
    guide.splits = table_of(counts.splits.keys[: counts.splits.count])
    guide.frequency = np.pad(frequency, (0, counts.splits.count - len(frequency)))
    _fit_lengths(guide, counts)
    _fit_subsplits(guide, counts)
