"""Checks of the optional functions. Each is run only on a backend that declares what it uses."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np
from numpy.random import Generator

from mcmcphy.likelihood.calls import Edge, Term, Work
from mcmcphy.likelihood.conformance.cases import (
    ONE_RATE,
    Part,
    Tree,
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
from mcmcphy.likelihood.conformance.rig import Rig, Trial, require_identical


def _varied_parts(rng: Generator, tree: Tree) -> list[Part]:
    """Also a Jukes-Cantor block, many categories, and patterns with no data or no weight."""
    process = random_process(rng, 4, np.linspace(0.1, 2, 7), invariant=0.3)
    tip_states = simulate(rng, tree, process, 300)
    missing = 4
    tip_states[0], tip_states[:, 3], tip_states[: len(tip_states) // 2, 10:140] = missing, missing, missing
    block = make_part(rng, process, tip_states).block
    gappy = Part(replace(block, weights=block.weights * (rng.random(300) < 0.9)), process)
    return [
        *mixed_parts(rng, tree),
        simulated_part(rng, tree, mk_process(4, np.array([0.4, 1.6])), 20),
        gappy,
    ]


def _edges(tree: Tree) -> list[Edge]:
    """Tips and partials at either end."""
    inner = tree.operations[-1].destination
    return [
        tree.edge,
        *(Edge(*ends, 0.3, True) for ends in [(0, 1), (0, inner), (inner, 2), (inner - 1, inner)]),
    ]


def _compare_edges(rig: Rig, tree: Tree) -> None:
    for edge in _edges(tree):
        rig.compare(Work(range(len(rig.shape.blocks)), edge=edge))


def weighted_sums(trial: Trial, rng: Generator) -> None:
    """The sources' scales differ by more than a double's range."""
    tips = 900
    tree = random_tree(rng, tips, 0.5, ladder=True)
    processes = [random_process(rng, 4), random_process(rng, 20, ONE_RATE), mk_process(3)]
    rig = Rig(trial, [simulated_part(rng, tree, process, 19) for process in processes])
    rig.compare(tree.work(3))
    shallow, deep, spare = tips + 3, 2 * tips - 4, 2 * tips
    for terms in (
        [Term(0, 5, 0.3)],
        [Term(0, 1, 0.2), Term(1, 2, 0.5), Term(shallow, 3, 0.3)],
        [Term(deep, 1, 0.9), Term(shallow, 2, 0.1)],
        [Term(shallow, 2, 0.0), Term(deep, 1, 0.25), Term(deep - 1, 3, 0.75), Term(deep - 9, 4, 1e-6)],
        [Term(shallow, 1, 1e-60), Term(tips + 90, 2, 1.0)],
    ):
        rig.weighted_sum(spare, terms)
        rig.weighted_sum(spare + 1, [Term(spare, 7, 2.0), Term(deep, 8, 1.0)])
        for buffer in (spare, spare + 1):
            rig.compare(Work(range(3), edge=Edge(buffer, tips - 1, 0.2, derivatives=True)))


def category_weights(trial: Trial, rng: Generator) -> None:
    """New weights apply to partials that are there already, and outlast a change of model."""
    for tips in (9, 150):
        tree = random_tree(rng, tips, 0.3)
        parts = _varied_parts(rng, tree)
        rig = Rig(trial, parts)
        rig.compare(tree.work(len(parts)))
        for block, (_, process) in enumerate(parts):
            weights = rng.dirichlet(np.ones(len(process.rates)))
            if len(weights) > 3:
                weights[:2] = 0, 1e-9
            rig.set_weights(block, weights / weights.sum())
        _compare_edges(rig, tree)
        for block, (data, process) in enumerate(parts):
            rig.set_model(block, random_process(rng, data.states, process.rates * 0.7, 0.1))
        rig.compare(tree.work(len(parts)))


def category_models(trial: Trial, rng: Generator) -> None:
    """A block may go from one model to several, and back."""
    for tips in (9, 150):
        tree = random_tree(rng, tips, 0.3)
        parts = _varied_parts(rng, tree)
        parts += [simulated_part(rng, tree, random_process(rng, 61, np.ones(3)), 5)] * (tips < 10)
        rig = Rig(trial, parts)
        expected = rig.run(tree.work(len(parts)))
        for block, part in enumerate(parts):
            rig.set_model(block, with_models(rng, part.process))
        rig.compare(tree.work(len(parts)))
        _compare_edges(rig, tree)
        for block, part in enumerate(parts):
            rig.set_model(block, part.process)
        require_identical(rig.run(tree.work(len(parts))), expected, "on going back to one model")


def weighted_models(trial: Trial, rng: Generator) -> None:
    """Invariant sites take their frequencies from both, whichever was set last."""
    tree = random_tree(rng, 9, 0.3)
    parts = [
        Part(block, with_weights(rng, with_models(rng, process)))
        for block, process in _varied_parts(rng, tree)
    ]
    rig = Rig(trial, parts)
    rig.compare(tree.work(len(parts)))
    for block, part in enumerate(parts):
        rig.set_model(block, with_models(rng, part.process._replace(weights=None)))
    rig.compare(tree.work(len(parts)))
    _compare_edges(rig, tree)


def _compare_patterns(trial: Trial, tree: Tree, parts: list[Part]) -> Rig:
    rig, blocks = Rig(trial, parts), range(len(parts))
    rig.run_both(tree.work(len(parts))._replace(edge=None))
    for block, edge in product(blocks, _edges(tree)):
        rig.compare_patterns(block, edge)
    rig.compare(Work(blocks, edge=tree.edge))
    return rig


def pattern_likelihoods(trial: Trial, rng: Generator) -> None:
    """On the larger tree, a pattern's terms differ by more than a double's range."""
    tree = random_tree(rng, 9, 0.3)
    rig = _compare_patterns(trial, tree, _varied_parts(rng, tree))
    rig.compare_patterns(0, Edge(0, 8, 0.0))  # some are impossible
    tree = random_tree(rng, 700, 1.0)
    _compare_patterns(trial, tree, [simulated_part(rng, tree, random_process(rng, 4, invariant=0.2), 21)])


def patterns_of_mixtures(trial: Trial, rng: Generator) -> None:
    tree = random_tree(rng, 9, 0.3)
    parts = _varied_parts(rng, tree)
    _compare_patterns(trial, tree, [Part(b, with_weights(rng, with_models(rng, p))) for b, p in parts])


def read_partials(trial: Trial, rng: Generator) -> None:
    small, large = random_tree(rng, 9, 0.3), random_tree(rng, 700, 1.0)
    deep_parts = [simulated_part(rng, large, random_process(rng, 4), 21)]
    for tree, parts in [(small, _varied_parts(rng, small)), (large, deep_parts)]:
        rig, blocks = Rig(trial, parts), range(len(parts))
        rig.run_both(tree.work(len(parts))._replace(edge=None))
        for block, operation in product(blocks, tree.operations[:3] + tree.operations[-3:]):
            rig.compare_partial(block, operation.destination)
        rig.compare(Work(blocks, edge=tree.edge))
    rig = Rig(trial, mixed_parts(rng, small))
    rig.run_both(Work([0], dict.fromkeys(small.lengths, 0.0), small.operations))
    rig.compare_partial(0, small.operations[-1].destination)  # some are impossible
