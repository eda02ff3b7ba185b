"""How long a backend takes over the work of a typical proposal, on given data."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.likelihood import calls
from mcmcphy.likelihood.calls import Work
from mcmcphy.likelihood.conformance.cases import random_process, random_tree
from mcmcphy.likelihood.conformance.rig import Subject
from mcmcphy.likelihood.interface import Shape

_OPERATIONS = 3
_PROPOSALS = 64
_ROUNDS = 3
_SECONDS = 0.1


def seconds_a_proposal(subject: Subject, blocks: Sequence[Block], threads: int = 1) -> float:
    """Wall time for three matrices, three partials and an edge, at scattered places in a random tree.

    It is the best of several rounds, so that another job on the machine does not decide the matter.
    """
    rng, tips = np.random.default_rng(0), len(blocks[0].codes)
    tree = random_tree(rng, tips)
    shape = Shape(tuple(blocks), tips - 2, 2 * tips - 2, subject.precision, threads, subject.variant)
    instance = subject.plugin.create(shape)
    for index, block in enumerate(blocks):
        process = random_process(rng, block.states, np.linspace(1.5, 0.5, block.categories))
        calls.set_model(instance, process.request(index))
    calls.evaluate(instance, calls.make_batch(tree.work(len(blocks))))

    batches = []
    for first in rng.integers(max(1, len(tree.operations) - _OPERATIONS), size=_PROPOSALS):
        operations = tree.operations[first : first + _OPERATIONS]
        lengths = {step.left_matrix: tree.lengths[step.left] for step in operations}
        edge = tree.edge._replace(derivatives=False)
        batches.append(calls.make_batch(Work(range(len(blocks)), lengths, operations, edge)))

    evaluate, handle = calls.Function(instance.functions.evaluate), instance.functions.instance
    rounds: list[float] = []
    deadline = time.perf_counter() + _SECONDS
    while len(rounds) < _ROUNDS or time.perf_counter() < deadline:
        start = time.perf_counter()
        statuses = [evaluate(handle, batch.address) for batch in batches]
        rounds.append(time.perf_counter() - start)
        calls.check(instance, max(statuses, key=abs))
    return min(rounds) / len(batches)
