"""The binary tree that chains edit.

Vocabulary
- An *edge* is a branch. Edge i < tips is tip i's own, for good; the others are inner edges.
- An *arc* is an edge with a direction: arcs 2e and 2e + 1 belong to edge e, and `arc ^ 1` is the reverse.
  Arc 2i points at tip i. An arc stands for the subtree *beyond* it, whose taxa are its *clade*.
- A node has no number. It is the *ring* of three arcs that leave it.
- The tree hangs from its *anchor*: tip 0, or in a time tree the *origin*, an extra last tip with no data that
  sits on the root at no distance. `down[edge]` is the arc that points away from the anchor.

Invariants
- Change a tree only through `tree.edits`, which journals every edge that it touches.
- `down`, `above`, `split` and `tips_below` describe the tree as of the last `settle`.
- Each ring's direction is random. Tours (`next_on_tour`) rely on it, so no proposal may favour one of two
  arcs for coming first.
"""

from __future__ import annotations

from mcmcphy.jit.arrays import Flags, Floats, Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import Generator
from mcmcphy.jit.struct import Struct

NONE = -1


class Journal(Struct):
    """The edges touched since the last commit, and what they were before."""

    count: int
    edges: Ints
    holds: Flags
    rewired: bool
    settled: bool
    top: int  # once settled, the touched edge nearest the anchor
    total_length: float
    ring: Ints
    length: Floats
    rate: Floats
    age: Floats
    down: Ints
    above: Ints
    split: Longs
    tips_below: Ints


class Tree(Struct):
    tips: int  # the origin included
    edges: int
    anchor: int
    rooted: bool
    ring: Ints  # [arc] the next arc that leaves the same node; NONE if it leaves a tip
    length: Floats  # [edge] before any rate: see `tree.branches`
    rate: Floats  # [edge]
    total_length: float
    age: Floats  # [edge] in a time tree, the age of the node at its lower end
    down: Ints  # [edge]
    above: Ints  # [edge] the next edge toward the anchor
    split: Longs  # [edge] the key of the clade below (see `taxon_keys`)
    tips_below: Ints  # [edge]
    all_taxa: int  # the key of the clade of all taxa
    bucket: Ints  # with `next_in_bucket`, a hash table from split to edge, as of the last commit
    next_in_bucket: Ints
    journal: Journal
    random: Generator
    queue: Ints  # scratch for traversals
    height: Ints  # scratch for `settle`; NONE between calls


@compiled
def is_tip(tree: Tree, arc: int) -> bool:
    """Whether the arc points at a tip."""
    return tree.ring[arc ^ 1] == NONE


@compiled
def beside(tree: Tree, arc: int) -> tuple[int, int]:
    """The other two arcs that leave the node which this one leaves."""
    first = int(tree.ring[arc])
    return first, int(tree.ring[first])


@compiled
def onward(tree: Tree, arc: int) -> tuple[int, int]:
    """The two arcs that continue this one."""
    return beside(tree, arc ^ 1)


@compiled
def clade(tree: Tree, arc: int) -> int:
    """The key of the taxa beyond an arc."""
    key = tree.split[arc >> 1]
    return key if tree.down[arc >> 1] == arc else key ^ tree.all_taxa


@compiled
def clade_size(tree: Tree, arc: int) -> int:
    size = tree.tips_below[arc >> 1]
    return size if tree.down[arc >> 1] == arc else tree.tips - size


@compiled
def edge_with_split(tree: Tree, key: int) -> int:
    """The edge of the committed tree that has this split, or NONE. Ask before editing."""
    edge = tree.bucket[key & (len(tree.bucket) - 1)]
    while edge != NONE and tree.split[edge] != key:
        edge = tree.next_in_bucket[edge]
    return edge


@compiled
def arc_with_clade(tree: Tree, key: int) -> int:
    """The arc of the committed tree that has this clade beyond it, or NONE. Ask before editing."""
    edge = edge_with_split(tree, key)
    if edge != NONE:
        return tree.down[edge]
    edge = edge_with_split(tree, key ^ tree.all_taxa)
    return NONE if edge == NONE else tree.down[edge] ^ 1


@compiled
def next_on_tour(tree: Tree, arc: int) -> int:
    """The next arc of the walk around the tree, which takes every arc once."""
    return arc ^ 1 if is_tip(tree, arc) else tree.ring[arc ^ 1]


@compiled
def list_subtree(tree: Tree, arc: int, found: Ints) -> int:
    """Write an arc and all those beyond it into `found`, nearer ones first, and return their number."""
    found[0] = arc
    done, count = 0, 1
    while done < count:
        if not is_tip(tree, found[done]):
            found[count], found[count + 1] = onward(tree, found[done])
            count += 2
        done += 1
    return count
