"""The order of proposals.

A *cycle* is a series of *blocks*, each a fixed number of proposals. The first is a walk around the tree. At each arc
it goes through a list of *stops*: the operators with a focus, each as often as its rate asks. So every proposal finds
the last one's partials ready, and all the moves share the cost of turning them. Each other operator is a block of its
own. The walk may pass some edges by: see `attention`.

Why the walk is valid: on any tree a step permutes the pairs of arc and stop, and the same number of pairs suit their
move. A block starts at a pair drawn evenly from those, so the pair stays even and independent of the state.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import below, uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.mcmc.attention import Attention, EdgeWeights, even_attention, follow_edit, weight_of
from mcmcphy.moves.move import Focus
from mcmcphy.moves.state import State
from mcmcphy.tree.arcs import NONE, Tree, is_tip, next_on_tour

WALK = 0  # the block; operator s is block s + 1
_MOST_STOPS = 16  # of one operator; a cycle goes round more often instead
_SUBTREE, _INNER_ARC, _EDGE, _INNER_EDGE = map(int, list(Focus)[1:])


class Schedule(Struct):
    rates: Floats  # [operator] proposals in a cycle, on average
    block_rates: Floats
    block_period: Ints  # a block is made only in every so many cycles, and is then as many times as long
    cycle_length: float
    stop_operator: Ints
    stop_focus: Ints
    stop_chance: Floats  # of making the proposal
    attention: Attention
    # The proposals that a tour makes at an edge with full attention, on average.
    at_tip_edge: float
    at_inner_edge: float
    # The place that has been reached.
    cycle_number: int
    block: int
    block_end: int  # the number of proposals made when it ends


def focus_count(focus: Focus, tips: int) -> int:
    return (1, 3 * tips - 6, 2 * tips - 6, 2 * tips - 3, tips - 3)[focus]


def new_schedule(rates: Floats, foci: Sequence[Focus], tips: int, tours: float) -> Schedule:
    """A schedule whose walk goes round the tree about `tours` times in a cycle."""
    walks = np.array([focus != Focus.NOTHING for focus in foci])
    at_each_focus = walks * rates / [focus_count(focus, tips) for focus in foci]
    at_each_focus /= max(tours, at_each_focus.max() / _MOST_STOPS)
    repeats = np.ceil(at_each_focus).astype(int)
    stops = [int(operator) for turn in range(repeats.max()) for operator in np.flatnonzero(repeats > turn)]
    return Schedule(
        attention=even_attention(),
        at_tip_edge=at_each_focus @ [(0, 1, 0, 1, 0)[focus] for focus in foci],
        at_inner_edge=at_each_focus @ [(0, 2, 2, 1, 1)[focus] for focus in foci],
        rates=rates,
        block_rates=[rates[walks].sum(), *np.where(walks, 0.0, rates)],
        block_period=np.ones(len(rates) + 1),
        cycle_length=rates.sum(),
        stop_operator=stops,
        stop_focus=[foci[operator] for operator in stops],
        stop_chance=at_each_focus[stops] / repeats[stops],
    )


@compiled
def _made_before(schedule: Schedule, block: int, cycle: int) -> int:
    return int(schedule.block_rates[block] * (cycle - cycle % schedule.block_period[block]))


@compiled
def next_block(schedule: Schedule) -> None:
    schedule.block += 1
    if schedule.block == len(schedule.block_rates):
        schedule.block = 0
        schedule.cycle_number += 1
    block, cycle = schedule.block, schedule.cycle_number
    schedule.block_end += _made_before(schedule, block, cycle + 1) - _made_before(schedule, block, cycle)


@compiled
def seek(schedule: Schedule, made: int) -> None:
    """Go to the block of the proposal that follows this many."""
    schedule.cycle_number = max(0, int(made / schedule.cycle_length) - 1)
    schedule.block, schedule.block_end = -1, 0
    for block in range(len(schedule.block_rates)):
        schedule.block_end += _made_before(schedule, block, schedule.cycle_number)
    while schedule.block_end <= made:
        next_block(schedule)


@compiled
def _suits(tree: Tree, focus: int, arc: int) -> bool:
    if focus == _SUBTREE:
        return not is_tip(tree, arc ^ 1)
    if focus != _EDGE and arc >> 1 < tree.tips:
        return False
    return focus == _INNER_ARC or tree.down[arc >> 1] == arc


@compiled
def _attends(schedule: Schedule, weights: EdgeWeights, state: State, arc: int) -> bool:
    return (
        not schedule.attention.uneven
        or below(state.random, schedule.attention.ceiling) < weights.weight[arc >> 1]
    )


@compiled
def walk_on(schedule: Schedule, weights: EdgeWeights, state: State, stop: int) -> int:
    """Set the focus for the proposal after the one at `stop`, and return its stop. With no focus, start anywhere."""
    tree, arc, stops = state.tree, state.focus, len(schedule.stop_operator)
    if arc != NONE and schedule.stop_focus[stop] in (_EDGE, _INNER_EDGE):
        arc = tree.down[arc >> 1]  # the last proposal may have turned its edge round
    while True:
        if state.focus == NONE:
            arc, stop = below(state.random, 2 * tree.edges), below(state.random, stops)
            if not _attends(schedule, weights, state, arc):
                continue
        elif stop + 1 < stops:
            stop += 1
        else:
            arc, stop = next_on_tour(tree, arc), 0
            while not _attends(schedule, weights, state, arc):
                arc = next_on_tour(tree, arc)
        if (
            _suits(tree, schedule.stop_focus[stop], arc)
            and uniform(state.random) < schedule.stop_chance[stop]
        ):
            state.focus = arc
            return stop


@compiled
def log_attention_ratio(schedule: Schedule, weights: EdgeWeights, state: State) -> float:
    """Of the focus's share of the attention in a settled tree, and in the committed one."""
    tree, edge = state.tree, state.focus >> 1
    old_total = schedule.at_tip_edge * weights.on_tips + schedule.at_inner_edge * weights.on_inner
    new_total = old_total + schedule.at_inner_edge * follow_edit(weights, schedule.attention, tree, False)
    new = weight_of(schedule.attention, tree.split[edge])
    return math.log(new * old_total / (weights.weight[edge] * new_total))
