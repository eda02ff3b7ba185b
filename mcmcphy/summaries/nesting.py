"""From sets of taxa to trees: which splits fit together, and the tree that they make."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Flags, Flags2, Ints, Longs, Words2
from mcmcphy.jit.compile import compiled
from mcmcphy.tree.splits import SplitIndex

_SPLITS_AT_ONCE = 2000


def compatible_splits(index: SplitIndex, candidates: Longs) -> Longs:
    """Each candidate in turn, unless it conflicts with one taken before it."""
    taken = np.zeros((index.ids.shape[1], (index.tips + 63) // 64), np.uint64)
    chosen: list[int] = []
    for start in range(0, len(candidates), _SPLITS_AT_ONCE):
        if len(chosen) == len(taken):
            break
        batch = candidates[start : start + _SPLITS_AT_ONCE]
        fits = np.zeros(len(batch), np.bool_)
        _take_compatible(_packed(index.members(batch)), taken, len(chosen), fits)
        chosen += batch[fits].tolist()
    return np.array(chosen, np.int64)


def _packed(members: Flags2) -> Words2:
    packed = np.packbits(members, axis=1)
    return np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))).view(np.uint64)


@compiled
def _take_compatible(offered: Words2, taken: Words2, count: int, fits: Flags) -> None:
    # No side of an unrooted split holds taxon 0, so sides, like clades, must be nested or disjoint.
    for row in range(len(offered)):
        fits[row] = count < len(taken)
        for other in range(count):
            shared, only_offered, only_taken = False, False, False
            for word in range(offered.shape[1]):
                both = offered[row, word] & taken[other, word]
                shared |= both != 0
                only_offered |= both != offered[row, word]
                only_taken |= both != taken[other, word]
            if shared and only_offered and only_taken:
                fits[row] = False
                break
        if fits[row]:
            for word in range(offered.shape[1]):
                taken[count, word] = offered[row, word]
            count += 1


def nest(clades: Flags2) -> tuple[Ints, Longs]:
    """The parents, as in `Phylogeny`, of the tree with these distinct, compatible clades; and their nodes."""
    count, tips = clades.shape
    order = np.argsort(clades.sum(axis=1), kind="stable")
    node = np.empty(count, np.int64)
    node[order] = tips + np.arange(count)
    parent = np.full(tips + count + 1, tips + count, np.int32)
    for row in order[::-1]:
        taxa = np.flatnonzero(clades[row])
        parent[node[row]] = parent[taxa[0]]
        parent[taxa] = node[row]
    parent[-1] = -1
    return parent, node


def tips_below(parent: Ints, tips: int) -> list[int]:
    sizes = [1] * tips + [0] * (len(parent) - tips)
    for node, above in enumerate(parent[:-1].tolist()):
        sizes[above] += sizes[node]
    return sizes
