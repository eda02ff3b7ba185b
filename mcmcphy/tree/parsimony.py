"""Bit-parallel Fitch parsimony, with a cached state set for the subtree beyond each arc.

A *row* of `Fitch.sets` holds, for each *stretch* of sites that fills a vector, one plane of bits for each state.
Row `arc` is the Fitch set of the subtree beyond that arc. Scores come as *extra changes*: what joining two
subtrees adds to the sum of their own scores. That is all that a comparison of regraft points needs.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Flags, Ints, Longs, Longs2, Words2
from mcmcphy.jit.bits import WORDS, Bits, bits_at, count_ones, flipped, set_bits
from mcmcphy.jit.compile import compiled, inlined
from mcmcphy.jit.struct import Struct
from mcmcphy.tree.arcs import Tree, beside, is_tip, onward
from mcmcphy.tree.outdated import mark_outdated

WORD_COST = 0.12  # nominal nanoseconds to combine or compare one word of two sets


class Fitch(Struct):
    sites: int  # in the alignment, the constant ones included
    planes: int
    words: int  # of each plane
    sets: Longs2  # a row for each arc; then for each edge, what lies behind it; then the set on it
    current: Flags  # [arc]
    order: Ints
    depth: Ints  # [edge] scratch


def new_fitch(states: Words2, planes: int, sites: int) -> Fitch:
    """`states[tip, site]` has a bit for each of the `planes` states that is possible there."""
    tips = len(states)
    words = -(-states.shape[1] // (64 * WORDS)) * WORDS
    narrow = np.ones((tips, 64 * words), np.min_scalar_type((1 << planes) - 1))
    narrow[:, : states.shape[1]] = states
    edges = 2 * tips - 3
    room = np.zeros(4 * edges * planes * words + WORDS, np.int64)
    aligned = -room.ctypes.data // 8 % WORDS
    sets = room[aligned : aligned - WORDS].reshape(4 * edges, words // WORDS, planes, WORDS)
    for plane in range(planes):
        bits = np.packbits(narrow & (1 << plane) != 0, axis=1)
        sets[: 2 * tips : 2, :, plane] = bits.view(np.int64).reshape(tips, words // WORDS, WORDS)
    return Fitch(
        sites=max(1, sites),
        planes=planes,
        words=words,
        sets=sets.reshape(4 * edges, planes * words),
        current=np.zeros(2 * edges),
        order=np.zeros(2 * edges),
        depth=np.zeros(edges),
    )


@inlined
def _shared(fitch: Fitch, left: Longs, right: Longs, start: int) -> Bits:
    """The sites of one stretch at which two rows have a state in common."""
    shared = bits_at(left, start) & bits_at(right, start)
    for plane in range(1, fitch.planes):
        shared = shared | (bits_at(left, start + plane * WORDS) & bits_at(right, start + plane * WORDS))
    return shared


@compiled
def combine(fitch: Fitch, row: int, first: int, second: int) -> None:
    """Set a row to the Fitch set of the node that joins two others."""
    left, right, result = fitch.sets[first], fitch.sets[second], fitch.sets[row]
    for stretch in range(fitch.words // WORDS):
        start = stretch * fitch.planes * WORDS
        apart = flipped(_shared(fitch, left, right, start))
        for plane in range(fitch.planes):
            word = start + plane * WORDS
            one, other = bits_at(left, word), bits_at(right, word)
            set_bits(result, word, (one & other) | ((one | other) & apart))


@compiled
def extra_changes(fitch: Fitch, first: int, second: int) -> int:
    """The number of sites at which two rows have no state in common."""
    left, right, total = fitch.sets[first], fitch.sets[second], 0
    for stretch in range(fitch.words // WORDS):
        total += count_ones(flipped(_shared(fitch, left, right, stretch * fitch.planes * WORDS)))
    return total


@compiled
def update_set(fitch: Fitch, tree: Tree, arc: int) -> None:
    """Bring an arc's row up to date."""
    if fitch.current[arc] or is_tip(tree, arc):
        return
    order = fitch.order
    order[0] = arc
    done, count = 0, 1
    while done < count:
        for child in onward(tree, order[done]):
            if not (fitch.current[child] or is_tip(tree, child)):
                order[count] = child
                count += 1
        done += 1
    for index in range(count - 1, -1, -1):
        left, right = onward(tree, order[index])
        combine(fitch, order[index], left, right)
        fitch.current[order[index]] = True


@compiled
def forget_edited_sets(fitch: Fitch, tree: Tree) -> None:
    """Forget the rows that depend on the region of a settled tree.

    The sampler does this when it accepts a new topology. A proposal that scores its own edited tree must do it
    both before and after, since it may yet be rejected.
    """
    mark_outdated(tree, fitch.current, fitch.order)


@compiled
def on_edge(tree: Tree, arc: int) -> int:
    """The row in which `survey` leaves the set of a point on an arc's edge."""
    return 3 * tree.edges + (arc >> 1)


@compiled
def survey(fitch: Fitch, tree: Tree, subtree: int, radius: int, found: Ints) -> int:
    """List the places within `radius` nodes to which a subtree could move, and return their number.

    Each is an arc that points away from the subtree, and `on_edge` then gives its set in the tree without the
    subtree. The first is the present place, named by the first arc `beside` the subtree. `fitch.depth` gives each
    edge's distance in nodes, negated on the side of the second arc.
    """
    sides = beside(tree, subtree)
    behind = 2 * tree.edges
    update_set(fitch, tree, sides[0])
    update_set(fitch, tree, sides[1])
    combine(fitch, on_edge(tree, sides[0]), sides[0], sides[1])
    found[0] = sides[0]
    count = 1
    for side in range(2):
        arc, back, depth, done = sides[side], sides[1 - side], 0, count
        while True:
            if depth < radius and not is_tip(tree, arc):
                children = onward(tree, arc)
                update_set(fitch, tree, children[0])
                update_set(fitch, tree, children[1])
                for index in range(2):
                    child = children[index]
                    combine(fitch, behind + (child >> 1), back, children[1 - index])
                    combine(fitch, on_edge(tree, child), behind + (child >> 1), child)
                    fitch.depth[child >> 1] = -(depth + 1) if side else depth + 1
                    found[count] = child
                    count += 1
            if done == count:
                break
            arc = found[done]
            back, depth, done = behind + (arc >> 1), abs(fitch.depth[arc >> 1]), done + 1
    return count


@compiled
def way_to(fitch: Fitch, tree: Tree, subtree: int, place: int) -> int:
    """The subtree's neighbour that leads to a place in the last survey, as `regraft` needs it."""
    return beside(tree, subtree)[int(fitch.depth[place >> 1] < 0)]


@compiled
def parsimony_score(fitch: Fitch, tree: Tree) -> int:
    """The least number of changes that explain the guide sites on this tree."""
    total = 0
    update_set(fitch, tree, tree.down[tree.anchor])
    for edge in range(tree.edges):
        if not is_tip(tree, tree.down[edge]):
            left, right = onward(tree, tree.down[edge])
            total += extra_changes(fitch, left, right)
    return total + extra_changes(fitch, 2 * tree.anchor, tree.down[tree.anchor])
