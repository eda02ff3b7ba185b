"""Stepwise addition for many taxa, at a cost for each taxon that does not grow with their number.

A new tip tries some branches at random, and then those next to the best so far, until that has long brought no gain.
The Fitch sets of all arcs are kept current: an addition changes them only as far out as it settles a doubt.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Longs2
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import Generator, below, uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.tree.arcs import NONE, Tree, beside, is_tip, list_subtree, onward
from mcmcphy.tree.parsimony import Fitch, combine, extra_changes
from mcmcphy.tree.phylogeny import Phylogeny

RANDOM_TRIES = 192
PATIENCE = 96  # branches whose neighbours bring no gain


class Growth(Struct):
    """A tree that gains its tips in order. Only its rings are kept."""

    tree: Tree
    fitch: Fitch  # a row for each arc, and a spare one
    tried_for: Ints  # [edge] the last tip that was tried there
    # The edges that the present tip has tried, and whose neighbours it has not.
    waiting: int
    edges: Ints
    scores: Floats
    work: int  # Fitch sets computed


@compiled
def _join(tree: Tree, first: int, second: int, third: int) -> None:
    tree.ring[first], tree.ring[second], tree.ring[third] = second, third, first


@compiled
def _refresh(growth: Growth, arc: int) -> bool:
    """Compute an arc's set from the two that continue it. True if it has changed."""
    sets, spare = growth.fitch.sets, len(growth.fitch.sets) - 1
    left, right = onward(growth.tree, arc)
    combine(growth.fitch, spare, left, right)
    growth.work += 1
    changed = 0
    for word in range(sets.shape[1]):
        changed |= sets[arc, word] ^ sets[spare, word]
        sets[arc, word] = sets[spare, word]
    return changed != 0


@compiled
def _try(growth: Growth, tip: int, edge: int) -> None:
    if growth.tried_for[edge] != tip:
        spare = len(growth.fitch.sets) - 1
        combine(growth.fitch, spare, 2 * edge, 2 * edge + 1)
        score = extra_changes(growth.fitch, 2 * tip, spare) + uniform(growth.tree.random)
        growth.tried_for[edge], growth.edges[growth.waiting], growth.scores[growth.waiting] = tip, edge, score
        growth.waiting += 1
        growth.work += 1


@compiled
def _good_edge(growth: Growth, tip: int) -> int:
    """Ties are broken at random. The tips before this one are in the tree."""
    tree, edges, scores = growth.tree, growth.edges, growth.scores
    growth.waiting = 0
    for _ in range(min(RANDOM_TRIES, tip)):
        number = below(tree.random, 2 * tip - 3)
        _try(growth, tip, number if number < tip else number - tip + tree.tips)
    best, least, fruitless = NONE, np.inf, 0
    while growth.waiting and fruitless < PATIENCE:
        place, score = 0, scores[0]
        for index in range(growth.waiting):
            if scores[index] < score:
                place, score = index, scores[index]
        edge = edges[place]
        growth.waiting -= 1
        edges[place], scores[place] = edges[growth.waiting], scores[growth.waiting]
        fruitless = 0 if np.floor(score) < np.floor(least) else fruitless + 1
        if score < least:
            best, least = edge, score
        for arc in (2 * edge, 2 * edge + 1):
            if not is_tip(tree, arc):
                for other in onward(tree, arc):
                    _try(growth, tip, other >> 1)
    return best


@compiled
def _insert(growth: Growth, tip: int, edge: int) -> None:
    tree, changed = growth.tree, growth.tree.queue
    arc, new = 2 * edge, 2 * (tree.tips + tip - 3)
    left, right = beside(tree, arc)
    _join(tree, new, left, right)
    _join(tree, new + 1, arc, 2 * tip)
    for own in (new, new + 1, arc + 1, 2 * tip + 1):
        _refresh(growth, own)
    changed[0], changed[1], count = new, arc + 1, 2
    while count:
        count -= 1
        arc = changed[count]
        if not is_tip(tree, arc ^ 1):
            for other in beside(tree, arc):
                if _refresh(growth, other ^ 1):
                    changed[count] = other ^ 1
                    count += 1


@compiled
def _grow(growth: Growth) -> None:
    """Build the tree, and hang it from tip 0 by `above`. `queue` then lists the arcs downward."""
    tree = growth.tree
    _join(tree, 0, 2, 4)
    for tip in range(3):
        _refresh(growth, 2 * tip + 1)
    for tip in range(3, tree.tips):
        _insert(growth, tip, _good_edge(growth, tip))
    for arc in tree.queue[: list_subtree(tree, 1, tree.queue)]:
        if not is_tip(tree, arc):
            for child in onward(tree, arc):
                tree.above[child >> 1] = arc >> 1


def grow(tips: Longs2, like: Fitch, random: Generator) -> Growth:
    """The tree of these rows of sets, of which there are at least three."""
    edges = 2 * len(tips) - 3
    sets = np.zeros((2 * edges + 1, tips.shape[1]), np.int64)
    sets[: 2 * len(tips) : 2] = tips
    arrays = {"ring": np.full(2 * edges, NONE), "above": np.full(edges, NONE), "queue": np.zeros(edges)}
    growth = Growth(
        tree=Tree(tips=len(tips), edges=edges, random=random, **arrays),
        fitch=Fitch(planes=like.planes, words=like.words, sets=sets),
        tried_for=np.full(edges, NONE),
        edges=np.zeros(edges),
        scores=np.zeros(edges),
    )
    _grow(growth)
    return growth


def resolve_by_parsimony(
    clades: Phylogeny, fitch: Fitch, random: Generator, generator: np.random.Generator
) -> Phylogeny:
    """A rooted binary tree with no lengths that has these clades. Each is built in turn, from the smallest."""
    taxa, a_taxon = clades.tips, list(range(len(clades.parent)))
    children: list[list[int]] = [[] for _ in clades.parent]
    for node, above in enumerate(clades.parent[:-1].tolist()):
        children[above].append(node)
        a_taxon[above] = a_taxon[node]
    # For each clade that is built: its root in the result, and the Fitch set there.
    roots, sets = list(range(taxa)), list(fitch.sets[: 2 * taxa : 2])
    parent, made = np.full(2 * taxa - 1, NONE, np.int32), taxa
    for clade, above in enumerate(clades.parent[taxa:].tolist(), taxa):
        members = generator.permutation(children[clade]).tolist()
        # A taxon of a sister clade shows where the root is.
        outside = np.full_like(sets[0], -1)
        if above != NONE:
            outside = sets[a_taxon[next(other for other in children[above] if other != clade)]]
        growth = grow(np.array([outside, *(sets[member] for member in members)]), fitch, random)
        upward = growth.tree.queue[::-1] >> 1
        inner = upward[(upward == 0) | (upward > len(members))]
        node_of = np.zeros(len(upward), np.int32)
        node_of[1 : len(members) + 1] = [roots[member] for member in members]
        node_of[inner] = made + np.arange(len(inner))
        parent[node_of[1:]] = node_of[growth.tree.above[1:]]
        made += len(inner)
        roots.append(made - 1)
        sets.append(growth.fitch.sets[1].copy())
    return Phylogeny(taxa, parent, np.zeros(len(parent)))
