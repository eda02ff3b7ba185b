"""One temperature of a run: how it proposes, and what it has seen in this round.

Chains take turns on a rung, in any process. So everything that they leave here is an integer count or has
one writer, and the processes' copies add up to the same totals however the chains were spread.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints2, Longs2, Singles2
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.mcmc.schedule import Schedule
from mcmcphy.moves.state import State
from mcmcphy.tree.convert import store_nodes

# The columns of `Rung.counts`. WORK is in nominal nanoseconds, and GAIN in units of 1 / GAIN_SCALE.
PROPOSED, ABORTED, ACCEPTED, CHANGED, WORK, GAIN = range(6)
COUNTS = 6
GAIN_SCALE = 2.0**12
# A local proposal's WORK leaves out the partials that turn as the walk goes on, and their way through the memory.
# Beside a whole likelihood, it costs about this many times more.
HIDDEN_WORK = 2.2


class States(Struct):
    """Rows of trees and parameter values, laid out as in `Samples`."""

    parent: Ints2
    length: Singles2
    values: Floats2
    exact_length: Floats  # scratch


class Rung(Struct):
    cold: bool
    power: float
    steps: Floats  # [operator]
    schedule: Schedule
    made: int  # proposals in this round
    counts: Longs2  # [operator, column], for this round
    snapshots: States  # for learning
    snapshot_every: int


def new_states(rows: int, nodes: int, values: int) -> States:
    return States(
        parent=np.zeros((rows, nodes), np.int32),
        length=np.zeros((rows, nodes), np.float32),
        values=np.zeros((rows, values)),
        exact_length=np.zeros(nodes),
    )


@compiled
def store_state(states: States, row: int, state: State) -> None:
    store_nodes(state.tree, states.parent[row], states.exact_length)
    for node in range(len(states.exact_length)):
        states.length[row, node] = states.exact_length[node]
    for index in range(len(state.model.values)):
        states.values[row, index] = state.model.values[index]
