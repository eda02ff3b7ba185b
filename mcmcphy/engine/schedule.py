"""The order of proposals.

A *slot* is one use of a move. A *pass* takes each slot in turn, for a block of proposals whose foci step around
the tree, so that each finds the last one's partials ready. The order is fixed: it never depends on the state.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from mcmcphy.jit.arrays import Floats, Ints, Longs
from mcmcphy.jit.compile import address_of, compiled
from mcmcphy.jit.random import below
from mcmcphy.jit.struct import Struct
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.mixtures import Entry, Mixture
from mcmcphy.moves.move import Focus, Variant
from mcmcphy.moves.state import State
from mcmcphy.tree.arcs import NONE, Tree, is_tip, next_on_tour

_SUBTREE, _INNER_ARC, _EDGE, _INNER_EDGE = map(
    int, (Focus.SUBTREE, Focus.INNER_ARC, Focus.EDGE, Focus.INNER_EDGE)
)


@dataclass(frozen=True, eq=False)
class Slot:
    name: str
    entry: Entry
    options: Struct
    need: float  # `Variant.weight`
    share: float  # of its move's weight


class Proposers(Struct):
    """The slots as compiled code holds them."""

    function: Longs
    options: Longs
    focus: Ints
    changes_model: Ints


class Cursor(Struct):
    """A place in the endless series of passes."""

    rates: Floats  # [slot] proposals in a pass, on average
    pass_length: float  # their sum, as of the last `seek`
    pass_number: int
    slot: int
    block_end: int  # the number of proposals made when the slot's block ends


def make_slots(mixture: Mixture, analysis: Analysis, model: Model) -> list[Slot]:
    slots = []
    for entry in mixture.entries:
        move = entry.move
        variants = move.variants(analysis, model) if move.variants else [Variant("", move.options())]
        for label, options, need in variants:
            for key, value in move.defaults.items():
                setattr(options, key, entry.options.get(key, value))
            share = need / sum(variant.weight for variant in variants)
            slots.append(Slot(f"{move.name}({label})" if label else move.name, entry, options, need, share))
    return slots


def new_proposers(slots: Sequence[Slot]) -> Proposers:
    moves = [slot.entry.move for slot in slots]
    return Proposers(
        function=[address_of(move.propose) for move in moves],
        options=[slot.options.address for slot in slots],
        focus=[move.focus for move in moves],
        changes_model=[move.kind == "parameter" for move in moves],
    )


def focus_count(focus: Focus, tips: int) -> int:
    return (1, 3 * tips - 6, 2 * tips - 6, 2 * tips - 3, tips - 3)[focus]


@compiled
def next_block(cursor: Cursor) -> None:
    cursor.slot += 1
    if cursor.slot == len(cursor.rates):
        cursor.slot = 0
        cursor.pass_number += 1
    rate = cursor.rates[cursor.slot]
    cursor.block_end += int(rate * (cursor.pass_number + 1)) - int(rate * cursor.pass_number)


@compiled
def seek(cursor: Cursor, made: int) -> None:
    """Go to the block of the proposal that follows this many."""
    cursor.pass_length = 0.0
    for rate in cursor.rates:
        cursor.pass_length += rate
    cursor.pass_number, cursor.slot, cursor.block_end = max(0, int(made / cursor.pass_length) - 1), -1, 0
    for rate in cursor.rates:
        cursor.block_end += int(rate * cursor.pass_number)
    while cursor.block_end <= made:
        next_block(cursor)


@compiled
def _can_be_focus(tree: Tree, focus: int, arc: int) -> bool:
    if focus == _SUBTREE:
        return not is_tip(tree, arc ^ 1)
    if focus != _EDGE and arc >> 1 < tree.tips:
        return False
    return focus == _INNER_ARC or tree.down[arc >> 1] == arc


@compiled
def move_focus(state: State, focus: int) -> None:
    """Step to the next focus on the tour, or draw one if there is none.

    On any tree the step permutes the foci, so a uniform focus stays uniform, whatever the moves did.
    """
    tree, arc = state.tree, state.focus
    if arc == NONE:
        arc = below(state.random, 2 * tree.edges)
        while not _can_be_focus(tree, focus, arc):
            arc = below(state.random, 2 * tree.edges)
    else:
        arc = next_on_tour(tree, tree.down[arc >> 1] if focus in (_EDGE, _INNER_EDGE) else arc)
        while not _can_be_focus(tree, focus, arc):
            arc = next_on_tour(tree, arc)
    state.focus = arc
