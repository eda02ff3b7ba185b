"""Checks that a backend computes the right numbers."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.random import Generator

from mcmcphy.likelihood.calls import Edge, Term, Work
from mcmcphy.likelihood.capabilities import (
    CATEGORY_MODELS,
    CATEGORY_WEIGHTS,
    PATTERN_LIKELIHOODS,
    READ_PARTIAL,
    WEIGHTED_SUM,
)
from mcmcphy.likelihood.conformance.cases import (
    EXTREME_RATES,
    GAMMA_RATES,
    ONE_RATE,
    Part,
    Tree,
    constant_part,
    make_part,
    mixed_parts,
    mk_process,
    random_process,
    random_tree,
    simulate,
    simulated_part,
    with_models,
    with_weights,
)
from mcmcphy.likelihood.conformance.rig import Mismatch, Rig, Trial


def _compare_tree(trial: Trial, tree: Tree, parts: list[Part]) -> Rig:
    """Compare the whole tree's likelihood from both ends of its edge, with and without derivatives."""
    rig = Rig(trial, parts)
    rig.compare(tree.work(len(parts)))
    rig.compare(Work(range(len(parts)), edge=Edge(tree.edge.right, tree.edge.left, tree.edge.length)))
    return rig


def sample(trial: Trial, rng: Generator, kinds: list[tuple[int, int]], needs: Collection[str]) -> None:
    """A little of everything, for blocks of the given state and category counts, and of the capabilities named."""
    tree = random_tree(rng, 60, 0.5)
    processes = [random_process(rng, states, np.linspace(1.5, 0.5, count), 0.1) for states, count in kinds]
    if CATEGORY_MODELS in needs:
        processes = [with_models(rng, process) for process in processes]
    if CATEGORY_WEIGHTS in needs:
        processes = [with_weights(rng, process) for process in processes]
    rig = Rig(trial, [simulated_part(rng, tree, process, 19) for process in processes])
    edge, last = tree.edge._replace(derivatives=False), tree.operations[-1].destination
    rig.compare(tree.work(len(kinds))._replace(edge=edge))
    if not trial.subject.plugin.memory(rig.shape) >= 0:
        raise Mismatch("it gave a negative amount of memory")
    for block in range(len(kinds)):
        if PATTERN_LIKELIHOODS in needs:
            rig.compare_patterns(block, edge)
        if READ_PARTIAL in needs:
            rig.compare_partial(block, last)
    if WEIGHTED_SUM in needs:
        rig.weighted_sum(last + 1, [Term(0, 1, 0.4), Term(last, 2, 0.6)])
        rig.compare(Work(range(len(kinds)), edge=Edge(last + 1, 1, 0.2)))


def dna(trial: Trial, rng: Generator) -> None:
    # Pattern counts on both sides of the usual vector widths and tile sizes.
    tree = random_tree(rng, 12)
    for patterns, categories in [(1, 4), (7, 1), (16, 4), (33, 2), (64, 1), (257, 4), (1100, 1), (2100, 5)]:
        process = random_process(rng, 4, np.linspace(0.2, 1.8, categories))
        _compare_tree(trial, tree, [simulated_part(rng, tree, process, patterns)])


def protein(trial: Trial, rng: Generator) -> None:
    tree = random_tree(rng, 12)
    for patterns, rates in [(5, GAMMA_RATES), (90, ONE_RATE), (300, GAMMA_RATES)]:
        _compare_tree(trial, tree, [simulated_part(rng, tree, random_process(rng, 20, rates), patterns)])


def morphology(trial: Trial, rng: Generator) -> None:
    tree = random_tree(rng, 9, 0.3)
    processes = [mk_process(states, GAMMA_RATES) for states in (2, 3, 4, 5, 6, 7, 10, 32, 64)]
    processes += [mk_process(states, ordered=True) for states in (3, 5)] + [random_process(rng, 2)]
    _compare_tree(trial, tree, [simulated_part(rng, tree, process, 21) for process in processes])


def partitions(trial: Trial, rng: Generator) -> None:
    tree = random_tree(rng, 10)
    _compare_tree(trial, tree, mixed_parts(rng, tree))


def pooled_blocks(trial: Trial, rng: Generator) -> None:
    for tips in (5, 400):
        tree = random_tree(rng, tips, 0.3)
        parts = [constant_part(rng, tips, mk_process(states)) for states in (2, 5)]
        parts.append(constant_part(rng, tips, random_process(rng, 4, invariant=0.1)))
        block, process = simulated_part(rng, tree, mk_process(3, GAMMA_RATES), 300)
        _compare_tree(trial, tree, [*parts, Part(replace(block, pooled=True), process)])


def invariant_sites(trial: Trial, rng: Generator) -> None:
    # On the larger tree the variable part of a constant column is too small for any float.
    for tips, length in [(8, 0.1), (700, 1.0)]:
        tree = random_tree(rng, tips, length)
        processes = [random_process(rng, 4, ONE_RATE, 0.4), random_process(rng, 4, GAMMA_RATES, 0.999)]
        processes += [random_process(rng, 20, ONE_RATE, 1e-6)]
        _compare_tree(trial, tree, [simulated_part(rng, tree, process, 20, 0.01) for process in processes])


def ambiguity(trial: Trial, rng: Generator) -> None:
    tree = random_tree(rng, 14)
    parts = []
    for states, share in product((3, 4, 20), (0.5, 1.0)):
        process = random_process(rng, states, invariant=0.2)
        tip_states = simulate(rng, tree, process, 150)
        missing = states
        tip_states[0], tip_states[:, 3], tip_states[4:11, 10:140] = missing, missing, missing
        parts += [make_part(rng, process, tip_states, share), make_part(rng, process, tip_states)]
    _compare_tree(trial, tree, parts)


def extreme_branches(trial: Trial, rng: Generator) -> None:
    tree = random_tree(rng, 16)
    parts = mixed_parts(rng, tree)
    rig = Rig(trial, parts)
    for choices in ([1e-8], [1e-8, 1e-4, 0.5], [20.0, 1000.0]):
        lengths = {node: float(rng.choice(choices)) for node in tree.lengths}
        edge = Edge(tree.edge.left, tree.edge.right, choices[0])
        rig.compare(Work(range(len(parts)), lengths, tree.operations, edge))
    inner_zero = {node: length if node < 16 else 0.0 for node, length in tree.lengths.items()}
    rig.compare(Work(range(len(parts)), inner_zero, tree.operations, tree.edge))


def edges(trial: Trial, rng: Generator) -> None:
    """Tips and partials at either end, with derivatives."""
    tree = random_tree(rng, 6)
    parts = mixed_parts(rng, tree)
    rig = _compare_tree(trial, tree, parts)
    for (left, right), length in product([(0, 1), (2, 7), (8, 3), (6, 9)], (0.01, 0.4, 3.0)):
        for derivatives in (False, True):
            rig.compare(Work(range(len(parts)), edge=Edge(left, right, length, derivatives)))


def impossible_data(trial: Trial, rng: Generator) -> None:
    """Tips that differ across no time at all give -inf, and leave no trace on the next batch."""
    tree = random_tree(rng, 40)
    parts = mixed_parts(rng, tree)
    rig, blocks = Rig(trial, parts), range(len(parts))
    rig.compare(Work(blocks, dict.fromkeys(tree.lengths, 0.0), tree.operations, tree.edge))
    rig.compare(Work(blocks, edge=Edge(0, 39, 0.0)))
    rig.compare(tree.work(len(parts)))


def deep_trees(trial: Trial, rng: Generator) -> None:
    for ladder in (False, True):
        tree = random_tree(rng, 2000, 0.2, ladder)
        processes = [random_process(rng, 4, ONE_RATE if ladder else GAMMA_RATES)]
        processes.append(mk_process(3) if ladder else random_process(rng, 20, ONE_RATE))
        _compare_tree(trial, tree, [simulated_part(rng, tree, process, 9) for process in processes])


def extreme_rates(trial: Trial, rng: Generator) -> None:
    """Gamma shape 0.05, where a column may be constant in one half of the tree and wild in the other.

    The fast category is then hopeless in the first half, and wins in the end.
    """
    tree = random_tree(rng, 2000, 0.2)
    process = random_process(rng, 4, EXTREME_RATES)
    tip_states = simulate(rng, tree, process, 18)
    tip_states[:, :4] = rng.integers(4, size=(2000, 4))
    tip_states[:1500, :2], tip_states[1900:, 2:4] = 1, 2
    _compare_tree(trial, tree, [make_part(rng, process, tip_states)])
