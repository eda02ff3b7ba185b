"""The plain tree that files, samples and summaries share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Longs


@dataclass(frozen=True, eq=False)
class Phylogeny:
    """Nodes 0 .. tips - 1 are the taxa, in the alignment's order. Every node comes before its parent, so the
    root is last; its parent is -1. `length[node]` is the branch above the node: 0 at the root, nan if unknown.

    A node may have any number of children. A binary unrooted tree has three at the root and 2 tips - 2 nodes;
    a binary rooted tree has 2 tips - 1 nodes.
    """

    tips: int
    parent: Ints
    length: Floats


def taxon_keys(count: int) -> Longs:
    """A fixed 64-bit key for each taxon: SplitMix64's output number `taxon + 1`, from seed 0.

    A clade's key is the XOR of its taxa's keys. A split of an unrooted tree has the key of the side without
    taxon 0. These keys are stored in run files, so they must never change.
    """
    keys = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (keys ^ (keys >> np.uint64(31))).view(np.int64)
