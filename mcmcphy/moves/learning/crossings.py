"""What the leap knows. A *crossing* is a scope in which the posterior has two peaks, its *sides*.

Each side has a distribution over the whole scope: subsplits as in the guide, and branch lengths whose cube roots are
normal, as those of Gamma variates nearly are. Branches that meet trade length with each other, and over hundreds of
branches that decides whether a draw is accepted. So each is regressed on the branch above it and on its sister.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.learning.scopes import Outline, Outlines, name_all_nodes, new_outline
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.table import Table, table_of

# The columns of `Crossings.fits`, for the cube root of a length.
MEAN, SPREAD = range(2)
# The columns of `Crossings.slopes`, for standard scores: the two children's slopes, and the spread that each has left.
FIRST_ON_PARENT, FIRST_LEFT, SECOND_ON_PARENT, SECOND_ON_FIRST, SECOND_LEFT = range(5)

_FIT_SHRINKAGE = (
    3.0  # in samples: of a context toward its clade, and of a clade's spread toward the usual one
)
_SLOPE_SHRINKAGE = 40.0


class Crossing(NamedTuple):
    boundary: Longs
    sides: tuple[Outlines, Outlines]
    chance: float  # that a leap tries this crossing


class Crossings(Struct):
    """Crossing c has the sides 2c and 2c + 1. Each key is filed with the `salt` of its side."""

    top: Longs  # [crossing]
    cumulative_chance: Floats
    boundary: Table
    clades: Table  # every clade in the outlines; it numbers the first rows of `fits`
    contexts: Table
    fits: Floats2
    first_subsplit: Ints  # [clade], and one more
    subsplits: Table
    child: Longs  # [subsplit] the smaller key
    chance: Floats  # [subsplit] given its clade
    slopes: Floats2  # [subsplit]
    # Scratch.
    old: Outline
    new: Outline
    score: Floats  # [place in an outline]
    surprise: Floats  # [edge] the part of its score that its neighbours do not predict, standardised


@compiled
def salt(side: int) -> int:
    return side * 0x2545F4914F6CDD1D


def new_crossings(taxa: int) -> Crossings:
    edges = 2 * taxa
    crossings = Crossings(
        old=new_outline(edges), new=new_outline(edges), score=np.zeros(edges), surprise=np.zeros(edges)
    )
    fit_crossings(crossings, [])
    return crossings


class _Side(NamedTuple):
    """One side's rows of the tables."""

    clades: Longs
    clade_fits: Floats2
    subsplit_count: Longs
    contexts: Longs
    context_fits: Floats2
    subsplits: Longs
    child: Longs
    chance: Floats
    slopes: Floats2


def _shrunk_fits(group: Longs, root: Floats, mean: Floats, variance: Floats, pull: float) -> Floats2:
    """`pull` is the weight of the given means. The fewer samples a fit has, the wider it is made."""
    count = np.bincount(group)
    mean = (np.bincount(group, root) + pull * mean) / (count + pull)
    squares = np.bincount(group, (root - mean[group]) ** 2) + _FIT_SHRINKAGE * variance
    return np.column_stack([mean, np.sqrt(squares / (count - 1 + _FIT_SHRINKAGE) * (1 + 1 / (count + pull)))])


def _usual_variance(clade: Longs, root: Floats, mean: Floats) -> Floats:
    """A length's variance is about in proportion to it, so that of its cube root is inversely so to that root."""
    freedom = len(root) - len(mean)
    factor = (mean[clade] @ (root - mean[clade]) ** 2 + 0.01 * np.median(mean) ** 3) / (freedom + 1)
    return np.minimum(factor / mean, (0.5 * mean) ** 2)


def _slopes(subsplit: Longs, parent: Floats, first: Floats, second: Floats) -> Floats2:
    count = np.bincount(subsplit)

    def correlation(one: Floats, other: Floats) -> Floats:
        return np.clip(np.bincount(subsplit, one * other) / (count + _SLOPE_SHRINKAGE), -0.95, 0.95)

    with_first, with_second, sisters = (
        correlation(parent, first),
        correlation(parent, second),
        correlation(first, second),
    )
    left = 1 - with_first**2
    on_parent, on_first = (
        (with_second - with_first * sisters) / left,
        (sisters - with_first * with_second) / left,
    )
    second_left = np.maximum(1 - on_parent * with_second - on_first * sisters, 0.01)
    return np.column_stack([with_first, np.sqrt(left), on_parent, on_first, np.sqrt(second_left)])


def _fit_side(outlines: Outlines, number: int) -> _Side:
    key, first_child = (np.ascontiguousarray(array) for array in outlines[:2])
    subsplit_key, context_key = np.zeros_like(key), np.zeros_like(key)
    name_all_nodes(key, first_child, subsplit_key, context_key)
    root = np.cbrt(outlines.length.astype(float)).ravel()

    clades, clade = np.unique(key.ravel(), return_inverse=True)
    mean = np.bincount(clade, root) / np.bincount(clade)
    clade_fits = _shrunk_fits(clade, root, mean, _usual_variance(clade, root, mean), 0.0)
    contexts, example, context = np.unique(context_key.ravel(), return_index=True, return_inverse=True)
    mean, spread = clade_fits[clade[example]].T
    context_fits = _shrunk_fits(context, root, mean, spread**2, _FIT_SHRINKAGE)
    score = (root - context_fits[context, MEAN]) / context_fits[context, SPREAD]

    nodes = np.flatnonzero(first_child != NONE)
    first = nodes - nodes % key.shape[1] + first_child.ravel()[nodes]
    subsplits, example, subsplit = np.unique(
        subsplit_key.ravel()[nodes], return_index=True, return_inverse=True
    )
    divides, count = clade[nodes[example]], np.bincount(subsplit)
    order = np.lexsort((-count, divides))
    return _Side(
        clades + salt(number),
        clade_fits,
        np.bincount(divides, minlength=len(clades)),
        contexts + salt(number),
        context_fits,
        subsplits[order] + salt(number),
        key.ravel()[first[example]][order],
        (count / np.bincount(clade)[divides])[order],
        _slopes(subsplit, score[nodes], score[first], score[first + 1])[order],
    )


def fit_crossings(known: Crossings, crossings: Sequence[Crossing]) -> None:
    """Replace all that is known. Every side needs at least one outline, and the chances may sum to less than 1."""
    sides = [side for crossing in crossings for side in crossing.sides]
    fitted = [_fit_side(side, number) for number, side in enumerate(sides)]

    def joined(name: str, *width: int) -> np.ndarray:
        return np.concatenate([getattr(side, name) for side in fitted] or [np.zeros((0, *width), np.int64)])

    boundaries = [crossings[number // 2].boundary + salt(number) for number in range(len(sides))]
    known.top = np.array([np.bitwise_xor.reduce(crossing.boundary) for crossing in crossings], np.int64)
    known.cumulative_chance = np.cumsum([crossing.chance for crossing in crossings])
    known.boundary = table_of(np.concatenate([np.zeros(0, np.int64), *boundaries]))
    known.clades, known.contexts, known.subsplits = (
        table_of(joined(name)) for name in ("clades", "contexts", "subsplits")
    )
    known.fits = np.concatenate([joined("clade_fits", 2), joined("context_fits", 2)])
    known.first_subsplit = np.append(0, np.cumsum(joined("subsplit_count")))
    known.child, known.chance, known.slopes = joined("child"), joined("chance"), joined("slopes", 5)
