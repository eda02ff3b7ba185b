"""The shape of the posterior over topologies: islands, maps, and how fast the runs cross it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mcmcphy.jit.arrays import Floats, Floats2, Ints2, Longs
from mcmcphy.summaries.estimators import effective_size
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.spr import spr_distances
from mcmcphy.summaries.topologies import Topologies
from mcmcphy.tree.splits import topology_terms

OFF_ISLANDS = -1
CREDIBLE = 0.95
_ISLANDS_LISTED = 10
_FOCAL_TREES = 20
_RF_TREES, _SPR_TREES = 400, 100


class Island(NamedTuple):
    probability: float
    topologies: int
    by_run: Floats
    splits_from_first: int  # how many splits of its best tree the best tree of the first island lacks


class Islands(NamedTuple):
    """Groups of trees of the 95% credible set that single NNIs connect (Höhna and Drummond 2012)."""

    total: int
    largest: list[Island]
    of_tree: Longs  # for each kept tree, the rank of its island, or OFF_ISLANDS


class TreeMap(NamedTuple):
    """Classical multidimensional scaling of evenly spaced kept trees."""

    trees: Longs
    points: Floats2
    explained: float  # the share of the positive eigenvalues in the two axes
    mean_distance: float
    largest_distance: int
    bounded: float  # the share of the distances that are only upper bounds


def find_islands(kept: Kept, topologies: Topologies) -> Islands:
    size = topologies.credible_size(CREDIBLE)
    ids = kept.index.ids[topologies.example[:size]]
    group = _connect(topologies.key[:size], topology_terms(kept.index.key)[ids])
    mass = np.bincount(group, topologies.probability[:size])
    island = np.full(len(topologies.key), OFF_ISLANDS)
    island[:size] = np.argsort(np.argsort(-mass, kind="stable"))[group]
    of_tree, first = island[topologies.rank], ids[np.argmax(island == 0)]
    largest = [
        Island(
            float(np.mean(of_tree == rank)),
            int(np.sum(island == rank)),
            np.array([np.mean(of_tree[run] == rank) for run in kept.runs]),
            len(np.setdiff1d(ids[np.argmax(island == rank)], first)),
        )
        for rank in range(min(len(mass), _ISLANDS_LISTED))
    ]
    return Islands(len(mass), largest, of_tree)


def _connect(keys: Longs, terms: np.ndarray) -> Longs:
    """Two topologies are one NNI apart exactly when they are the same with one split taken from each."""
    partial = np.subtract(keys[:, None], terms, out=terms).ravel()
    order = np.argsort(partial)
    same = np.flatnonzero(np.diff(partial[order]) == 0)
    ends = order[same] // max(1, terms.shape[1]), order[same + 1] // max(1, terms.shape[1])
    graph = sparse.coo_array((np.ones(len(same)), ends), shape=(len(keys), len(keys)))
    return connected_components(graph, directed=False)[1]


def topological_ess(kept: Kept) -> Floats:
    """Lanfear et al.'s (2016) pseudo-ESS: that of the Robinson-Foulds distance to each focal tree."""
    distances = []
    for focal in _evenly_spaced(kept, _FOCAL_TREES):
        lacked = np.ones(len(kept.index.key), np.bool_)
        lacked[kept.index.ids[focal]] = False
        distances.append(2.0 * np.count_nonzero(lacked[kept.index.ids], axis=1))
    sizes = effective_size(kept.by_run(np.column_stack(distances)))
    return sizes[np.isfinite(sizes)]


def robinson_foulds(ids: Ints2) -> Ints2:
    count, width = ids.shape
    rows = np.repeat(np.arange(count), width)
    holds = sparse.csr_array(
        (np.ones(ids.size, np.int32), (rows, ids.ravel())), (count, ids.max(initial=0) + 1)
    )
    return 2 * (width - (holds @ holds.T).toarray())


def robinson_foulds_map(kept: Kept) -> TreeMap:
    trees = _evenly_spaced(kept, _RF_TREES)
    return _scaled(trees, robinson_foulds(kept.index.ids[trees]), 0.0)


def spr_map(kept: Kept, topologies: Topologies) -> TreeMap:
    trees = _evenly_spaced(kept, _SPR_TREES)
    ranks, place = np.unique(topologies.rank[trees], return_inverse=True)
    distances, exact = spr_distances(kept.index, topologies.example[ranks])
    pairs = np.ix_(place, place)
    return _scaled(trees, distances[pairs], _mean_over_pairs(~exact[pairs]))


def _evenly_spaced(kept: Kept, most: int) -> Longs:
    count = min(most, kept.count)
    return (2 * np.arange(count) + 1) * kept.count // (2 * count)


def _mean_over_pairs(matrix: np.ndarray) -> float:
    return float(matrix.sum() / max(1, matrix.size - len(matrix)))


def _scaled(trees: Longs, distances: Ints2, bounded: float) -> TreeMap:
    squares = distances.astype(float) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-0.5 * centred)
    values, vectors = values[::-1].clip(0), vectors[:, ::-1]
    points = np.zeros((len(trees), 2))
    points[:, : len(trees)] = vectors[:, :2] * np.sqrt(values[:2])
    explained = float(values[:2].sum() / values.sum()) if values.any() else 1.0
    return TreeMap(trees, points, explained, _mean_over_pairs(distances), int(distances.max()), bounded)
