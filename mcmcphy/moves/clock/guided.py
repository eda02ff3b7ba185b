"""The guided operators of Höhna and Drummond (2012): a regraft or a swap that keeps every age.

It is drawn in proportion to a weight. Weighted by the posterior they are Metropolized Gibbs samplers: MGFNPR
and MGSS, and within a radius pMGFNPR and pMGSS. The others are weighted by conditional clade probabilities.

The present tree is never a candidate. So with W the total weight of a tree's candidates, the Hastings ratio
is (w_old / W_new) / (w_new / W_old). W_new is summed anew, over the candidates that the new tree would have.
"""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.clock.neighbours import list_regrafts, list_swaps
from mcmcphy.moves.clock.regraft_scores import score_regrafts
from mcmcphy.moves.learning.guide import log_subsplit_chance, subsplit_beyond
from mcmcphy.moves.move import Focus, Move, Variant
from mcmcphy.moves.scoring import has_data, score_at, score_edit
from mcmcphy.moves.state import ABORT, State, draw_weighted, log_total
from mcmcphy.tree.ages import exchange, is_taxon, move_subtree, parent, sibling
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.edits import settle, undo

# The rows of `State.arcs`.
_FORWARD, _REVERSE, _UNSCORED, _REGION = range(4)
_LOOK_UP = 40.0  # nominal nanoseconds for each node of a candidate's region
_LEAST_EPSILON = 1e-300


class Guided(Struct):
    swaps: bool  # or else regrafts
    by_clades: bool  # or else by the posterior
    pruned: bool
    radius: float  # if pruned; 0 for the paper's, (2 taxa - 1) / 10
    epsilon: float  # the least chance of a subsplit


@compiled
def _list(state: State, options: Guided, found: Ints) -> int:
    tree, subtree = state.tree, state.focus >> 1
    radius = max(1, int(options.radius or tree.edges / 10)) if options.pruned else tree.edges
    if options.swaps:
        return list_swaps(state, subtree, radius, found)
    return list_regrafts(state, subtree, radius, found)


@compiled
def _apply(state: State, options: Guided, target: int) -> None:
    tree, subtree = state.tree, state.focus >> 1
    if options.swaps:
        exchange(tree, subtree, target)
    else:
        move_subtree(tree, subtree, target, tree.age[parent(tree, subtree)])


@compiled
def _log_clade_chances(state: State, options: Guided, nodes: Ints) -> float:
    tree, total, least = state.tree, 0.0, math.log(max(options.epsilon, _LEAST_EPSILON))
    for node in nodes:
        if not is_taxon(tree, node):
            total += max(least, log_subsplit_chance(state.guide, subsplit_beyond(tree, tree.down[node])))
    state.effort += _LOOK_UP * len(nodes)
    return total


@compiled
def _weigh_edit(state: State, options: Guided) -> float:
    """The edited tree's log weight, and take the edits back. By clades, the committed tree's is 0."""
    tree = state.tree
    if not options.by_clades:
        return score_edit(state)
    settle(tree)
    region = state.arcs[_REGION, : tree.journal.count]
    for index in range(len(region)):
        region[index] = tree.journal.edges[index]
    edited = _log_clade_chances(state, options, region)
    undo(tree)
    return state.power * (edited - _log_clade_chances(state, options, region))


@compiled
def _weigh(state: State, options: Guided, targets: Ints, after: int) -> float:
    """Fill `state.weights` for these candidates, and return the log of their total.

    They are those of the tree that the candidate `after` makes, or if that is NONE, of the committed one. The
    second half of `weights` keeps a log weight for each target, or nan if there is none yet.
    """
    known, unscored, count = state.weights[state.tree.edges :], state.arcs[_UNSCORED], 0
    for target in targets:
        if math.isnan(known[target]):
            unscored[count] = target
            count += 1
    if options.swaps or options.by_clades:
        for target in unscored[:count]:
            if options.swaps and after != NONE:
                _apply(state, options, after)
            _apply(state, options, target)
            known[target] = _weigh_edit(state, options)
    else:
        score_regrafts(state, state.focus >> 1, unscored[:count], known)
    for index in range(len(targets)):
        state.weights[index] = known[targets[index]]
    return log_total(state.weights, len(targets))


@compiled
def _forget_weights(state: State, flat: bool) -> None:
    for index in range(state.tree.edges, len(state.weights)):
        state.weights[index] = 0.0 if flat else math.nan


@compiled(by_address=True)
def guided(state: State, options: Guided) -> float:
    tree, subtree = state.tree, state.focus >> 1
    if subtree == tree.anchor:
        return ABORT
    targets = state.arcs[_FORWARD, : _list(state, options, state.arcs[_FORWARD])]
    if not len(targets):
        return ABORT
    flat = not (options.by_clades or has_data(state))
    log_old = 0.0 if flat or options.by_clades else score_at(state, subtree)
    _forget_weights(state, flat)
    log_forward = _weigh(state, options, targets, NONE)
    if not math.isfinite(log_forward):
        return ABORT
    chosen = draw_weighted(state.random, state.weights, len(targets), log_forward)
    target, log_new = targets[chosen], state.weights[chosen]

    _apply(state, options, target)
    returns = state.arcs[_REVERSE, : _list(state, options, state.arcs[_REVERSE])]
    undo(tree)
    # Regrafts from either place reach the same trees. Swaps do not, but for the one that leads back.
    if options.swaps:
        _forget_weights(state, flat)
    state.weights[tree.edges + (target if options.swaps else sibling(tree, subtree))] = log_old
    log_reverse = _weigh(state, options, returns, target)
    _apply(state, options, target)
    return (log_old - log_reverse) - (log_new - log_forward)


def _operator(name: str, **form: bool) -> Move:
    by_clades = form.get("by_clades", False)
    return Move(
        name,
        guided,
        "topology",
        Focus.EDGE,
        Guided,
        {"epsilon": 1e-3} if by_clades else {"radius": 0} if form.get("pruned") else {},
        trees="time",
        learns=by_clades,
        reaches_all=True,
        variants=lambda _analysis, _model: [Variant("", Guided(**form))],
    )


MOVES = (
    _operator("mgfnpr"),
    _operator("mgss", swaps=True),
    _operator("pmgfnpr", pruned=True),
    _operator("pmgss", swaps=True, pruned=True),
    _operator("ccp_regraft", by_clades=True),
    _operator("ccp_swap", swaps=True, by_clades=True),
)
