"""Random trees, models and data for the conformance checks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from mcmcphy.data.blocks import Block
from mcmcphy.jit.arrays import Floats, Ints2
from mcmcphy.likelihood.calls import Edge, Operation, Work
from mcmcphy.likelihood.naive import Process, reversible_generator

# The four mean rates of a gamma distribution with shape 0.05, and with shape 0.5.
EXTREME_RATES = np.array([5.06e-13, 1.06e-6, 5.30e-3, 3.9947])
GAMMA_RATES = np.array([0.0334, 0.2519, 0.8203, 2.8944])
ONE_RATE = np.ones(1)


class Part(NamedTuple):
    block: Block
    process: Process


class Tree(NamedTuple):
    """Nodes are numbered like buffers, tips first. The matrix of a node's branch has the node's number."""

    operations: list[Operation]
    lengths: dict[int, float]
    edge: Edge

    def work(self, blocks: int = 1) -> Work:
        return Work(range(blocks), self.lengths, self.operations, self.edge)


def random_tree(rng: Generator, tips: int, mean_length: float = 0.1, ladder: bool = False) -> Tree:
    """Joins neighbours in a row of subtrees, so that every run of tips is nearly a clade."""
    row, operations = list(range(tips)), []
    for node in range(tips, 2 * tips - 2):
        place = 0 if ladder else rng.integers(len(row) - 1)
        left, right = rng.permutation(row[place : place + 2]).tolist()
        operations.append(Operation(node, left, left, right, right))
        row[place : place + 2] = [node]
    lengths = dict(enumerate((mean_length * rng.uniform(0.1, 1.9, 2 * tips - 2)).tolist()))
    return Tree(operations, lengths, Edge(row[0], row[1], mean_length, derivatives=True))


def random_process(
    rng: Generator, states: int, rates: Floats = GAMMA_RATES, invariant: float = 0.0
) -> Process:
    exchange = rng.uniform(0.2, 2, (states, states))
    frequencies = rng.dirichlet(np.full(states, 5.0))
    return Process(reversible_generator(exchange * exchange.T, frequencies), frequencies, rates, invariant)


def with_weights(rng: Generator, process: Process) -> Process:
    return process._replace(weights=rng.dirichlet(np.ones(len(process.rates))))


def with_models(rng: Generator, process: Process) -> Process:
    """Each category gets a generator and frequencies of its own."""
    models = [random_process(rng, process.states) for _ in process.rates]
    return process._replace(
        generator=np.array([model.generator for model in models]),
        frequencies=np.array([model.frequencies for model in models]),
    )


def mk_process(states: int, rates: Floats = ONE_RATE, ordered: bool = False) -> Process:
    steps = np.abs(np.subtract.outer(range(states), range(states)))
    frequencies = np.full(states, 1 / states)
    exchange = (steps == 1 if ordered else steps > 0).astype(float)
    return Process(reversible_generator(exchange, frequencies), frequencies, rates)


def simulate(rng: Generator, tree: Tree, process: Process, patterns: int) -> Ints2:
    """States[tip, pattern] that suit the tree: a change goes to any state. Some columns are constant."""
    states = process.states
    rates = rng.choice([0, *process.rates, *process.rates], patterns)

    def evolve(start: np.ndarray, length: float) -> np.ndarray:
        changed = rng.random(patterns) < -np.expm1(-rates * length)
        return np.where(changed, rng.integers(states, size=patterns), start)

    nodes = {tree.edge.left: rng.integers(states, size=patterns)}
    nodes[tree.edge.right] = evolve(nodes[tree.edge.left], tree.edge.length)
    for operation in reversed(tree.operations):
        for child in (operation.left, operation.right):
            nodes[child] = evolve(nodes[operation.destination], tree.lengths[child])
    return np.array([nodes[tip] for tip in range(len(tree.operations) + 2)])


def make_part(
    rng: Generator, process: Process, tip_states: Ints2, ambiguity: float = 0.0, pooled: bool = False
) -> Part:
    """A block whose codes come in no special order. A share of its cells is missing or ambiguous."""
    states = process.states
    everything = (1 << states) - 1
    vague = {int(bits) & everything | 1 << int(rng.integers(states)) for bits in rng.integers(2**62, size=30)}
    sets = [1 << state for state in range(states)] + [everything]
    sets += sorted(vague - set(sets))
    blurred = np.maximum(states, rng.integers(2 * states - len(sets), len(sets), tip_states.shape))
    codes = np.where(rng.random(tip_states.shape) < ambiguity, blurred, tip_states)
    order = rng.permutation(len(sets))
    block = Block(
        states=states,
        categories=len(process.rates),
        codes=np.ascontiguousarray(np.argsort(order)[codes], np.uint8),
        state_sets=np.array(sets, np.uint64)[order],
        weights=rng.integers(1, 6, tip_states.shape[1]).astype(float),
        pooled=pooled,
    )
    return Part(block, process)


def simulated_part(
    rng: Generator, tree: Tree, process: Process, patterns: int, ambiguity: float = 0.05
) -> Part:
    return make_part(rng, process, simulate(rng, tree, process, patterns), ambiguity)


def constant_part(rng: Generator, tips: int, process: Process) -> Part:
    """The pooled block that corrects for recording only variable characters."""
    return make_part(rng, process, np.tile(np.arange(process.states), (tips, 1)), pooled=True)


def mixed_parts(rng: Generator, tree: Tree) -> list[Part]:
    """Blocks that differ in every way they can."""
    return [
        simulated_part(rng, tree, random_process(rng, 4, invariant=0.2), 37),
        simulated_part(rng, tree, random_process(rng, 20, GAMMA_RATES[1:]), 9),
        simulated_part(rng, tree, mk_process(3, GAMMA_RATES), 1),
        constant_part(rng, len(tree.operations) + 2, mk_process(3, GAMMA_RATES)),
        simulated_part(rng, tree, random_process(rng, 4, ONE_RATE), 150),
    ]
