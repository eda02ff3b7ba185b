"""Checks that a backend keeps its buffers as promised, and that results depend on nothing but values."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from mcmcphy.likelihood.calls import Edge, Operation, Work
from mcmcphy.likelihood.conformance.cases import mixed_parts, random_process, random_tree, simulated_part
from mcmcphy.likelihood.conformance.rig import Rig, Trial, require_identical
from mcmcphy.likelihood.interface import LOG_LIKELIHOOD


def buffer_reuse(trial: Trial, rng: Generator) -> None:
    """Random batches on random subsets of the blocks, over a few buffers, while the models change."""
    tips = 5
    tree = random_tree(rng, tips)
    parts = mixed_parts(rng, tree)
    rig = Rig(trial, parts)
    rig.compare(tree.work(len(parts)))
    buffers = len(tree.lengths)
    for _ in range(40):
        blocks = np.flatnonzero(rng.random(len(parts)) < 0.5).tolist()
        if blocks and rng.random() < 0.4:
            states, rates = parts[blocks[0]].block.states, parts[blocks[0]].process.rates
            rig.set_model(blocks[0], random_process(rng, states, rates * 1.1, rng.choice([0, 0.3])))
        lengths = {
            int(matrix): rng.uniform(0.05, 1) for matrix in rng.integers(buffers, size=rng.integers(4))
        }
        operations = []
        for destination in rng.integers(tips, buffers, rng.integers(5)):
            left, right = rng.permutation(np.delete(np.arange(buffers), destination))[:2]
            first, second = rng.integers(buffers, size=2)
            operations.append(Operation(destination, left, first, right, second))
        left, right = rng.permutation(buffers)[:2].tolist()
        edge = Edge(left, right, rng.uniform(0.05, 1), rng.random() < 0.5) if rng.random() < 0.8 else None
        rig.compare(Work(blocks, lengths, operations, edge))


def batching(trial: Trial, rng: Generator) -> None:
    """The same tree gives the same bits, however the work is cut and numbered."""
    tips = 300
    tree = random_tree(rng, tips, 0.4)
    parts = mixed_parts(rng, tree)
    blocks = range(len(parts))
    expected = Rig(trial, parts).run(tree.work(len(parts)))

    rig = Rig(trial, parts)
    for node, length in tree.lengths.items():
        rig.run(Work(blocks, {node: length}))
    for operation in tree.operations:
        rig.run(Work(blocks, operations=[operation]))
    require_identical(rig.run(Work(blocks, edge=tree.edge)), expected, "with one step a batch")

    plain = rig.run(Work(blocks, edge=tree.edge._replace(derivatives=False)))
    require_identical(plain[:, LOG_LIKELIHOOD], expected[:, LOG_LIKELIHOOD], "without derivatives")

    # Leave other values, and other scales, in every buffer.
    rig.run(random_tree(rng, tips, 1e-3, ladder=True).work(len(parts)))
    for block in blocks:
        alone = rig.run(Work([block], tree.lengths, tree.operations, tree.edge))
        require_identical(alone[block], expected[block], "with one block a batch, in used buffers")

    partial = [*range(tips), *(tips + rng.permutation(rig.shape.partials)).tolist()]
    matrix = rng.permutation(rig.shape.matrices).tolist()
    renumbered = Work(
        blocks,
        {matrix[node]: length for node, length in reversed(tree.lengths.items())},
        [
            Operation(partial[node], partial[left], matrix[left], partial[right], matrix[right])
            for node, left, _, right, _ in tree.operations
        ],
        tree.edge._replace(left=partial[tree.edge.left], right=partial[tree.edge.right]),
    )
    require_identical(rig.run(renumbered), expected, "with other buffer numbers")


def threads(trial: Trial, rng: Generator) -> None:
    tree = random_tree(rng, 5)
    parts = [simulated_part(rng, tree, random_process(rng, 4), 30_001)]
    expected = Rig(trial, parts).compare(tree.work())
    require_identical(Rig(trial, parts, threads=3).run(tree.work()), expected, "with three threads")


def instances(trial: Trial, rng: Generator) -> None:
    """Instances share nothing: each chain has its own."""
    tree = random_tree(rng, 8)
    rigs = [Rig(trial, [simulated_part(rng, tree, random_process(rng, 4), 50)]) for _ in range(3)]
    for rig in rigs:
        rig.compare(tree.work()._replace(edge=None))
    while rigs:
        rigs.pop(0).compare(Work([0], edge=tree.edge))
