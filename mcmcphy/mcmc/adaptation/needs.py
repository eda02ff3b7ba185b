"""How slowly each split and each parameter mixed in a round.

A *variance* here is that of a mean over many cycles, times their number: p (1 - p) for a split that is drawn afresh in
each cycle. A verdict waits for the largest.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints2, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.tree.splits import index_splits, split_keys

_BATCHES = 24
_MOST_TREES = 256  # over which a split's surroundings are averaged
_FADING = 0.6  # of a need, with each branch that lies between
_REACH = 2
_KEPT = 0.7  # of the variance of independent draws, which no effort removes
_RARE = 0.02  # a split that was there for one batch shows nothing of how slow it is
# The variance of a split's frequency at which a run may stop, by which parameters are compared to splits.
_ENOUGH = 1.1e-4


class SplitVariances(NamedTuple):
    key: Longs  # of the tips, and then of the inner splits
    ids: Ints2  # [tree, node but the root]
    frequency: Floats
    variance: Floats
    excess: Floats  # the part of it that more proposals near the split could remove


def _batches(rows: int) -> tuple[int, int]:
    length = max(2, rows // _BATCHES)
    return rows // length, length


def _unsaturated(between: Floats, whole: Floats) -> Floats:
    """The variance of batch means cannot pass that of single draws, however slow the mixing. Undo that."""
    return between / np.clip(1.0 - between / np.maximum(whole, 1e-300), 0.1, 1.0)


@compiled
def _count_arrivals(ids: Ints2, arrivals: Floats, last_seen: Floats) -> None:
    for row in range(len(ids)):
        for split in ids[row]:
            arrivals[split] += row > 0 and last_seen[split] < row - 1
            last_seen[split] = row


def split_variances(parent: Ints2, older: int, tips: int, rooted: bool, spacing: float) -> SplitVariances:
    """Of the trees after the first `older`, which are `spacing` cycles apart."""
    index, rows = index_splits(parent, tips, rooted), len(parent) - older
    batches, length = _batches(rows)
    frequency, squares = np.zeros((2, len(index.key)))
    for end in range(len(parent), len(parent) - batches * length, -length):
        mean = index.counts(slice(end - length, end)) / length
        frequency, squares = frequency + mean / batches, squares + mean**2
    between = np.maximum(squares - batches * frequency**2, 0.0) / (batches - 1)
    variance = _unsaturated(between, 1.5 * frequency * (1 - frequency) + _RARE) * length
    # A split that came or went between the rounds is slower than any batch shows.
    drift = (frequency - index.counts(slice(0, older)) / max(1, older)) ** 2 * rows / 12 * (older > 0)
    variance, independent = np.maximum(variance, drift), frequency * (1 - frequency)
    # Were its flips a Markov chain, they would give this. It is less noisy, and blind to what holds it up from afar.
    flips = np.zeros(len(frequency))
    _count_arrivals(index.ids[older:], flips, np.full(len(flips), -2.0))
    by_flips = np.maximum(2 * independent**2 * rows / (flips + 0.5) - independent, independent)
    excess = np.maximum(np.sqrt(variance * by_flips) - _KEPT * independent / spacing, 0.0) * spacing
    own = np.broadcast_to(np.arange(tips, dtype=np.int32), (rows, tips))
    return SplitVariances(
        np.concatenate([split_keys(parent[-1:], tips, rooted)[0, :tips], index.key]),
        np.hstack([own, index.ids[older:] + tips]),
        np.pad(frequency, (tips, 0), constant_values=1.0),
        np.pad(variance * spacing, (tips, 0)),
        np.pad(excess, (tips, 0)),
    )


@compiled
def _spread(parent: Ints2, ids: Ints2, needs: Floats, totals: Floats, scratch: Floats2) -> None:
    at_edge, at_node = scratch[0], scratch[1]
    for row in range(len(parent)):
        for node in range(ids.shape[1]):
            at_edge[node] = needs[ids[row, node]]
        for _ in range(_REACH):
            for node in range(len(at_node)):
                at_node[node] = at_edge[node]
            for node in range(ids.shape[1]):
                at_node[parent[row, node]] = max(at_node[parent[row, node]], at_edge[node])
            for node in range(ids.shape[1]):
                at_edge[node] = max(at_edge[node], _FADING * max(at_node[node], at_node[parent[row, node]]))
        for node in range(ids.shape[1]):
            totals[ids[row, node]] += at_edge[node]


def local_needs(parent: Ints2, ids: Ints2, needs: Floats) -> tuple[Floats, Floats]:
    """Each split's need, raised to those of the splits near it; and the share of the trees that this is known from.

    A slow split changes through moves at its neighbours, and a wandering taxon through moves at its own branch.
    """
    rows = slice(None, None, -(-len(parent) // _MOST_TREES))
    parent, ids, totals = (
        np.ascontiguousarray(parent[rows]),
        np.ascontiguousarray(ids[rows]),
        np.zeros(len(needs)),
    )
    _spread(parent, ids, needs, totals, np.zeros((2, parent.shape[1])))
    seen = np.bincount(ids.ravel(), minlength=len(needs))
    return totals / np.maximum(seen, 1), seen / len(ids)


def value_variances(values: Floats2, spacing: float) -> Floats:
    """[place]: the variance of a split that would keep a verdict waiting as long as this value does."""
    batches, length = _batches(len(values))
    recent = values[-batches * length :]
    means, spread = recent.reshape(batches, length, -1).mean(axis=1), recent.var(axis=0)
    varies = spread > 1e-20 * means.mean(axis=0) ** 2
    times = np.where(
        varies, _unsaturated(means.var(axis=0, ddof=1), spread) * length / np.where(varies, spread, 1.0), 0.0
    )
    # R-hat has to pass for every one of them, which asks for more than the least ESS when they are many.
    return times * spacing * _ENOUGH * (200.0 + 50.0 * math.log(max(1, varies.sum())))
