"""The buffers into which the cold chain writes its samples and its history."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Bytes2, Flags, Floats2, Ints, Longs, Singles
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.mcmc.tempering.rung import States, new_states, store_state
from mcmcphy.moves.state import State
from mcmcphy.tree.arcs import NONE, Tree, list_subtree
from mcmcphy.tree.changes import Difference
from mcmcphy.tree.convert import node_count
from mcmcphy.tree.table import Table, clear, find, insert, new_table

# The columns of `Recorder.densities`.
LOG_LIKELIHOOD, LOG_PRIOR, TREE_HEIGHT, TREE_LENGTH = range(4)
_ROWS = 1 << 14
_REMEMBERED_SPLITS = 1 << 16


class Recorder(Struct):
    generation: int
    full: bool  # some buffer must be emptied before the next proposal
    # Samples.
    sample_every: int
    sample_count: int
    sample_generation: Longs
    states: States
    densities: Floats2
    # Changes of topology.
    keeps_changes: bool
    window_proposals: Longs  # [operator]
    change_count: int
    change_generation: Longs
    change_operator: Ints
    change_size: Ints
    key_count: int
    left: Longs
    entered: Longs
    # The taxa of splits that were not named lately.
    named: Table
    name_count: int
    name_key: Longs
    name_taxa: Bytes2
    # Every proposal.
    keeps_proposals: bool
    proposal_count: int
    proposal_generation: Longs
    proposal_operator: Ints
    proposal_accepted: Flags
    proposal_log_ratio: Singles


def new_recorder(tree: Tree, values: int) -> Recorder:
    nodes, taxa = node_count(tree), tree.tips - tree.rooted
    samples, keys = max(16, 2**18 // nodes), _ROWS + 2 * tree.tips
    names = 1024 + 2 * tree.tips
    rows = ("change_generation", "change_operator", "change_size", "proposal_generation", "proposal_operator")
    return Recorder(
        sample_generation=np.zeros(samples),
        states=new_states(samples, nodes, values),
        densities=np.zeros((samples, 4)),
        left=np.zeros(keys),
        entered=np.zeros(keys),
        named=new_table(_REMEMBERED_SPLITS),
        name_key=np.zeros(names),
        name_taxa=np.zeros((names, -(-taxa // 8)), np.uint8),
        **{name: np.zeros(_ROWS) for name in (*rows, "proposal_accepted", "proposal_log_ratio")},
    )


@compiled
def record_sample(recorder: Recorder, state: State, log_likelihood: float, log_prior: float) -> None:
    row, tree = recorder.sample_count, state.tree
    recorder.sample_generation[row] = recorder.generation
    store_state(recorder.states, row, state)
    recorder.densities[row, LOG_LIKELIHOOD] = log_likelihood
    recorder.densities[row, LOG_PRIOR] = log_prior
    recorder.densities[row, TREE_HEIGHT] = tree.age[tree.anchor]
    recorder.densities[row, TREE_LENGTH] = tree.total_length
    recorder.sample_count += 1
    recorder.full |= recorder.sample_count == len(recorder.sample_generation)


@compiled
def _name_split(recorder: Recorder, tree: Tree, edge: int) -> None:
    named, row = recorder.named, recorder.name_count
    if find(named, tree.split[edge]) != NONE:
        return
    if named.count == len(named.keys):
        clear(named)
    insert(named, tree.split[edge])
    recorder.name_key[row] = tree.split[edge]
    for byte in range(recorder.name_taxa.shape[1]):
        recorder.name_taxa[row, byte] = 0
    for index in range(list_subtree(tree, tree.down[edge], tree.queue)):
        below = tree.queue[index] >> 1
        if below < tree.tips:
            recorder.name_taxa[row, below >> 3] |= 1 << (below & 7)
    recorder.name_count += 1
    recorder.full |= recorder.name_count + tree.tips > len(recorder.name_key)


@compiled
def name_splits(recorder: Recorder, tree: Tree) -> None:
    for edge in range(tree.tips, tree.edges):
        _name_split(recorder, tree, edge)


@compiled
def record_change(recorder: Recorder, tree: Tree, difference: Difference, operator: int) -> None:
    row = recorder.change_count
    recorder.change_generation[row] = recorder.generation
    recorder.change_operator[row] = operator
    recorder.change_size[row] = difference.count
    for index in range(difference.count):
        recorder.left[recorder.key_count] = difference.left[index]
        recorder.entered[recorder.key_count] = tree.split[difference.entered[index]]
        recorder.key_count += 1
        _name_split(recorder, tree, difference.entered[index])
    recorder.change_count += 1
    recorder.full |= recorder.key_count >= _ROWS


@compiled
def record_proposal(recorder: Recorder, operator: int, accepted: bool, log_ratio: float) -> None:
    row = recorder.proposal_count
    recorder.proposal_generation[row] = recorder.generation
    recorder.proposal_operator[row] = operator
    recorder.proposal_accepted[row] = accepted
    recorder.proposal_log_ratio[row] = log_ratio
    recorder.proposal_count += 1
    recorder.full |= recorder.proposal_count == _ROWS
