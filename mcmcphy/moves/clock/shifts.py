"""How the ages of the nodes around it change when a clade comes or goes.

A clock ties the branches together, so another topology wants other ages even where it does not differ. A *shift*
is the mean log age of one clade in the trees that have another, the *cause*, less its mean in all trees.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.splits import split_keys
from mcmcphy.tree.table import Table, find, table_of

MOST_STATES, MOST_CAUSES = 1024, 256
LEAST_STATES = 8  # with a cause
# A shift is kept if it is this many standard deviations of its age, and this many of its own standard errors.
LEAST_SIZE, LEAST_ERRORS = 0.25, 3.0
_GRAIN = 2.0**-24  # sums of its multiples are exact, so that no order of adding can change a run


class Shifts(Struct):
    pairs: Table  # keyed by 3 cause + clade
    size: Floats  # [pair]
    root_is_fixed: bool


def no_shifts(root_is_fixed: bool) -> Shifts:
    return Shifts(pairs=table_of(np.zeros(0, np.int64)), root_is_fixed=root_is_fixed)


@compiled
def shift_of(shifts: Shifts, cause: int, clade: int) -> float:
    pair = find(shifts.pairs, 3 * cause + clade)
    return 0.0 if pair == NONE else shifts.size[pair]


def _log_ages(states: Training) -> tuple[Longs, Floats2]:
    """[state, inner node]: its clade, and its log age as a share of the tree's length."""
    stride = len(states.parent) // MOST_STATES + 1
    parent, length = states.parent[::stride], states.length[::stride].astype(np.float64)
    depth, rows, taxa = np.zeros(parent.shape), np.arange(len(parent)), (parent.shape[1] + 1) // 2
    for node in reversed(range(parent.shape[1] - 1)):
        depth[:, node] = depth[rows, parent[:, node]] + length[:, node]
    shares = (depth.max(axis=1, keepdims=True) - depth[:, taxa:]) / length.sum(axis=1, keepdims=True)
    return split_keys(parent, taxa, True)[:, taxa:], np.log(np.maximum(shares, 1e-30))


def _columns(ids: Longs, chosen: Longs, values: Floats2 | float) -> Floats2:
    """[state, chosen clade]: its value in that state, or 0 if it is absent."""
    column = np.full(ids.max() + 1, len(chosen))
    column[chosen] = np.arange(len(chosen))
    table = np.zeros((len(ids), len(chosen) + 1))
    table[np.arange(len(ids))[:, None], column[ids]] = values
    return table[:, :-1]


def learn_shifts(shifts: Shifts, states: Training) -> None:
    clades, log_ages = _log_ages(states)
    keys, ids, seen = np.unique(clades, return_inverse=True, return_counts=True)
    ids = ids.reshape(clades.shape)
    residuals = log_ages - (np.bincount(ids.ravel(), log_ages.ravel()) / seen)[ids]
    spread = np.sqrt(np.bincount(ids.ravel(), residuals.ravel() ** 2) / seen)
    doubt = np.minimum(seen, len(ids) - seen)
    causes = np.argsort(-doubt, kind="stable")[: min(MOST_CAUSES, (doubt >= LEAST_STATES).sum())]
    common = np.flatnonzero(seen >= len(ids) / 5)
    has_cause = _columns(ids, causes, 1.0).T
    together = np.maximum(has_cause @ _columns(ids, common, 1.0), 1.0)
    size = has_cause @ _columns(ids, common, np.round(residuals / _GRAIN) * _GRAIN) / together
    least = spread[common] * np.maximum(LEAST_SIZE, LEAST_ERRORS / np.sqrt(together))
    cause, clade = np.nonzero(np.abs(size) > least)
    shifts.pairs, shifts.size = table_of(3 * keys[causes[cause]] + keys[common[clade]]), size[cause, clade]
