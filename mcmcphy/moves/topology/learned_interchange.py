"""An interchange that spends no likelihood on splits that are known to hold.

It proposes one of the two other topologies around the focus, but goes on only with the chance by which the new
split's learned frequency falls short of the old one's (delayed acceptance; Christen and Fox 2005). Unlike the
jump, it needs no subsplit to have been seen, so it also serves in a large polytomy, whose trees rarely recur.
"""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.learning.guide import split_frequency
from mcmcphy.moves.move import Focus, Move
from mcmcphy.moves.state import ABORT, State, shuffled
from mcmcphy.tree.arcs import beside, clade, onward
from mcmcphy.tree.edits import swap_subtrees


class Floor(Struct):
    floor: float  # added to every frequency


@compiled(by_address=True)
def learned_interchange(state: State, options: Floor) -> float:
    tree = state.tree
    staying, leaving = beside(tree, state.focus)
    arriving = shuffled(state, onward(tree, state.focus))[0]
    old = options.floor + split_frequency(state.guide, tree, clade(tree, state.focus))
    new = options.floor + split_frequency(state.guide, tree, clade(tree, staying) ^ clade(tree, arriving))
    if uniform(state.random) * old >= new:
        return ABORT
    swap_subtrees(tree, leaving, arriving)
    return math.log(old / new)


MOVES = (
    Move(
        "learned_nni", learned_interchange, "topology", Focus.INNER_ARC, Floor, {"floor": 0.05}, learns=True
    ),
)
