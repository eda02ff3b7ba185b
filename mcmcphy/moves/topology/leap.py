"""The leap: go from one peak to another in a single step, however far apart they are.

It picks a crossing and a direction, and gives up unless the tree's scope is one that the first side could have drawn.
It then draws the scope's topology from the other side. Each branch hands most of its standardised length on to the
branch that takes its edge, by a step that is reversible under a standard normal (Crank-Nicolson). So the Hastings
ratio is that of an independence proposal: the old scope's density on its side, over the new one's on the other.
"""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import coin, normal, uniform
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.learning.crossings import (
    FIRST_LEFT,
    FIRST_ON_PARENT,
    MEAN,
    SECOND_LEFT,
    SECOND_ON_FIRST,
    SECOND_ON_PARENT,
    SPREAD,
    Crossings,
    new_crossings,
    salt,
)
from mcmcphy.moves.learning.scopes import Outline, name_nodes, trace
from mcmcphy.moves.move import Move, Variant
from mcmcphy.moves.state import ABORT, State
from mcmcphy.tree.arcs import NONE, edge_with_split
from mcmcphy.tree.edits import join, set_length
from mcmcphy.tree.table import find

_HANDED_ON, _DRAWN = 0.8, 0.6  # their squares sum to 1


@compiled
def _draw_outline(state: State, known: Crossings, side: int) -> None:
    """The new inner nodes take the old ones' edges, in order."""
    old, new = known.old, known.new
    new.key[0], new.count, index, freed = old.key[0], 1, 0, 0
    while index < new.count:
        clade = find(known.clades, new.key[index] + salt(side))
        subsplit, end = known.first_subsplit[clade], known.first_subsplit[clade + 1]
        if subsplit == end:
            new.first_child[index], new.edge[index] = NONE, edge_with_split(state.tree, new.key[index])
        else:
            remaining = uniform(state.random) - known.chance[subsplit]
            while remaining > 0.0 and subsplit + 1 < end:
                subsplit += 1
                remaining -= known.chance[subsplit]
            while old.first_child[freed] == NONE:
                freed += 1
            new.first_child[index], new.edge[index] = new.count, old.edge[freed]
            new.key[new.count] = known.child[subsplit]
            new.key[new.count + 1] = known.child[subsplit] ^ new.key[index]
            new.count += 2
            freed += 1
        index += 1


@compiled
def _branch(
    state: State, known: Crossings, outline: Outline, side: int, index: int, guess: float, left: float
) -> float:
    """Read an old branch's surprise or set a new one's length, given the score that its neighbours predict.

    Returns the length's log density, but for a constant.
    """
    edge, context = outline.edge[index], find(known.contexts, outline.context[index] + salt(side))
    fit = known.clades.count + context
    if context == NONE:
        fit = find(known.clades, outline.key[index] + salt(side))
    mean, spread = known.fits[fit, MEAN], known.fits[fit, SPREAD] / math.sqrt(state.power)
    if outline.address == known.old.address:
        root = state.tree.length[edge] ** (1.0 / 3.0)
        known.surprise[edge] = ((root - mean) / spread - guess) / left
    else:
        known.surprise[edge] = _HANDED_ON * known.surprise[edge] + _DRAWN * normal(state.random)
        root = mean + spread * (guess + left * known.surprise[edge])
        if not root > 0.0:
            return ABORT
        set_length(state.tree, edge, root**3)
    known.score[index] = (root - mean) / spread
    return -0.5 * known.surprise[edge] ** 2 - math.log(spread * left * root * root)


@compiled
def _log_density(state: State, known: Crossings, outline: Outline, side: int) -> float:
    """That of an outline and its lengths, which for the new one are set on the way."""
    name_nodes(outline.count, outline.key, outline.first_child, outline.subsplit, outline.context)
    score, total = known.score, _branch(state, known, outline, side, 0, 0.0, 1.0)
    for index in range(outline.count):
        child = outline.first_child[index]
        if child == NONE:
            continue
        subsplit = find(known.subsplits, outline.subsplit[index] + salt(side))
        if subsplit == NONE or total == ABORT:
            return ABORT
        slopes = known.slopes[subsplit]
        guess = slopes[FIRST_ON_PARENT] * score[index]
        total += _branch(state, known, outline, side, child, guess, slopes[FIRST_LEFT])
        guess = slopes[SECOND_ON_PARENT] * score[index] + slopes[SECOND_ON_FIRST] * score[child]
        total += _branch(state, known, outline, side, child + 1, guess, slopes[SECOND_LEFT])
        total += math.log(known.chance[subsplit])
        state.effort += 200.0
    return total


@compiled(by_address=True)
def leap(state: State, known: Crossings) -> float:
    tree, new, chosen, crossing = state.tree, known.new, uniform(state.random), 0
    while crossing < len(known.top) and known.cumulative_chance[crossing] < chosen:
        crossing += 1
    if crossing == len(known.top):
        return ABORT
    side = 2 * crossing + coin(state.random)
    if not trace(known.old, tree, known.top[crossing], known.boundary, salt(side)):
        return ABORT
    log_reverse = _log_density(state, known, known.old, side)
    if log_reverse == ABORT:
        return ABORT
    _draw_outline(state, known, side ^ 1)
    log_forward = _log_density(state, known, new, side ^ 1)
    if log_forward == ABORT:
        return ABORT
    for index in range(new.count):
        child = new.first_child[index]
        if child != NONE:
            left, right = tree.down[new.edge[child]], tree.down[new.edge[child + 1]]
            join(tree, tree.down[new.edge[index]] ^ 1, left, right)
    return log_reverse - log_forward


def _variants(analysis: Analysis, _model: Model) -> list[Variant]:
    return [Variant("", new_crossings(len(analysis.taxa)))]


MOVES = (Move("leap", leap, "topology", options=Crossings, variants=_variants),)
