"""Where a stay cuts the tree, and how it shares its proposals among the pieces."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Flags, Floats, Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import Generator, uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.mcmc.attention import FULL
from mcmcphy.tree.arcs import NONE, Tree, edge_with_split
from mcmcphy.tree.convert import store_nodes
from mcmcphy.tree.table import Table, clear, insert

_SIZE_RANGE = 1.6  # of its logarithm, from stay to stay
_PASSED_OVER = 0.25  # the chance that a branch is spared, so that none is always cut


class Skeleton(Struct):
    """A tree, laid out as in `Samples`, whose `settled` branches may be cut."""

    parent: Ints
    key: Longs
    settled: Flags
    weight: Ints  # of attention
    reluctance: Floats  # a piece must be so many times larger than usual before it is closed here
    size: float  # the tips at which a piece is closed, on average
    # While nothing is known, it can be the chain's own tree, with its long branches settled. That is not exact.
    is_own: bool
    long: float


class Cuts(Struct):
    """Piece 0 hangs from taxon 0, and piece i + 1 from cut i."""

    count: int
    cut_of: Ints  # [edge] NONE if it is whole
    top: Ints  # [piece] the edge that it hangs from
    share: Floats  # [piece] of the attention, as a running sum that ends at 1
    ceiling: Ints  # [piece] the largest weight
    # Scratch, by node of the skeleton: for the part of a piece that is below it.
    tips: Ints
    weight: Floats
    largest: Ints


def new_skeleton(nodes: int, size: float, long: float) -> Skeleton:
    """A star, which has nothing to cut."""
    by_node = {"parent": np.full(nodes, nodes - 1), "key": np.zeros(nodes), "settled": np.zeros(nodes)}
    return Skeleton(reluctance=np.ones(nodes), weight=np.full(nodes, FULL), size=size, long=long, **by_node)


def new_cuts(nodes: int) -> Cuts:
    return Cuts(
        **{
            name: np.zeros(nodes)
            for name in ("cut_of", "top", "share", "ceiling", "tips", "weight", "largest")
        }
    )


@compiled
def _copy_tree(skeleton: Skeleton, tree: Tree, lengths: Floats) -> None:
    store_nodes(tree, skeleton.parent, lengths)
    for node in range(tree.edges + 1):
        skeleton.key[node] = tree.split[node] if 0 < node < tree.tips else 0
        skeleton.settled[node] = lengths[node] >= skeleton.long
    for node in range(tree.edges):
        skeleton.key[skeleton.parent[node]] ^= skeleton.key[node]


@compiled
def _close_piece(cuts: Cuts, piece: int, node: int, edge: int) -> None:
    cuts.top[piece], cuts.share[piece], cuts.ceiling[piece] = (
        edge,
        cuts.weight[node],
        max(1, cuts.largest[node]),
    )
    cuts.weight[node], cuts.largest[node] = 0.0, 0


@compiled
def choose_cuts(cuts: Cuts, skeleton: Skeleton, tree: Tree, random: Generator, forbidden: Table) -> None:
    """The candidates that the tree lacks go into `forbidden`."""
    if skeleton.is_own:
        _copy_tree(skeleton, tree, cuts.weight)
    clear(forbidden)
    cuts.count, root = 0, tree.edges
    for node in range(root + 1):
        cuts.cut_of[node], cuts.tips[node], cuts.weight[node], cuts.largest[node] = (
            NONE,
            node < tree.tips,
            0.0,
            0,
        )
    size = skeleton.size * math.exp(_SIZE_RANGE * (uniform(random) - 0.5))
    for node in range(root):
        edge, parent = NONE, skeleton.parent[node]
        if (
            node >= tree.tips
            and skeleton.settled[node]
            and cuts.tips[node] >= size * skeleton.reluctance[node]
            and uniform(random) > _PASSED_OVER
        ):
            cuts.tips[node], edge = 1, edge_with_split(tree, skeleton.key[node])
            if edge == NONE:
                insert(forbidden, skeleton.key[node])
        if edge == NONE:
            cuts.weight[node] += skeleton.weight[node]
            cuts.largest[node] = max(cuts.largest[node], skeleton.weight[node])
        else:
            cuts.cut_of[edge] = cuts.count
            cuts.count += 1
            _close_piece(cuts, cuts.count, node, edge)
        cuts.tips[parent] += cuts.tips[node]
        cuts.weight[parent] += cuts.weight[node]
        cuts.largest[parent] = max(cuts.largest[parent], cuts.largest[node])
    _close_piece(cuts, 0, root, 0)
    for piece in range(cuts.count):
        cuts.share[piece + 1] += cuts.share[piece]
    for piece in range(cuts.count + 1):
        cuts.share[piece] /= cuts.share[cuts.count]
