"""A systematic search from beginning to end: the start trees, the model, and the loop over NNIs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from mcmcphy.dag.climbing import Climber
from mcmcphy.dag.file import DagRecord, Growth
from mcmcphy.dag.generalized import GeneralizedPruning
from mcmcphy.dag.growing import Edge, GrowingDag
from mcmcphy.dag.limits import Limits
from mcmcphy.dag.parameters import fit_parameters, free_parameters, without_clock
from mcmcphy.dag.partials import Workspace
from mcmcphy.dag.pruning import Pruning
from mcmcphy.dag.top import TopPruning
from mcmcphy.data.guide_sites import guide_sites
from mcmcphy.formats.newick import to_newick
from mcmcphy.jit.random import new_generator
from mcmcphy.likelihood.capabilities import WEIGHTED_SUM
from mcmcphy.likelihood.choice import choose_backend
from mcmcphy.likelihood.interface import Shape
from mcmcphy.likelihood.plugins import find_plugin
from mcmcphy.model.columns import column_names, column_values
from mcmcphy.model.patterns import Data, compress
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import new_model
from mcmcphy.tree.changes import new_difference
from mcmcphy.tree.convert import binary, from_phylogeny, to_phylogeny
from mcmcphy.tree.parsimony import new_fitch
from mcmcphy.tree.phylogeny import Phylogeny, taxon_keys
from mcmcphy.tree.splits import split_keys
from mcmcphy.tree.starts import add_stepwise, climb, random_topology

METHODS: dict[str, Callable[..., Pruning]] = {"top": TopPruning, "generalized": GeneralizedPruning}
_PARSIMONY_ROUNDS = 8


def _protected_clades(analysis: Analysis) -> set[int]:
    """Both sides of each split that every tree must have."""
    keys, fixed = taxon_keys(len(analysis.taxa)), analysis.fixed_topology
    required = {int(np.bitwise_xor.reduce(keys[list(taxa)])) for taxa in analysis.constraints}
    if fixed:
        required |= set(split_keys(fixed.parent[None], fixed.tips, False)[0].tolist())
    return required | {key ^ int(np.bitwise_xor.reduce(keys)) for key in required}


def _parsimony_trees(analysis: Analysis, data: Data, count: int, seed: int) -> Iterator[Phylogeny]:
    fitch = new_fitch(*guide_sites(data.blocks))
    for number in range(count):
        generator = np.random.default_rng([seed, number])
        topology = random_topology(len(analysis.taxa), False, analysis.constraints, generator)
        tree = from_phylogeny(topology, random=new_generator(seed, number))
        difference = new_difference(tree, analysis.constraints)
        add_stepwise(tree, fitch, difference, generator)
        climb(tree, fitch, difference, _PARSIMONY_ROUNDS)
        tree.length[:] = np.nan
        yield to_phylogeny(tree)


class Search:
    """Give it start trees with `start_from` or `start_by_climbing`, then call `grow`."""

    def __init__(self, analysis: Analysis, method: str, backend: str, outgroup: int, limits: Limits) -> None:
        self._analysis = analysis = without_clock(analysis)
        self._data = data = compress(analysis)
        self._outgroup, self._limits = outgroup, limits
        self._protected = _protected_clades(analysis)
        needs = frozenset({WEIGHTED_SUM} if method == "generalized" else ())
        choice = choose_backend(data.blocks, "double", backend, needs=needs)
        shape = Shape(data.blocks, 0, 0, variant=choice.variant)
        self._workspace = Workspace(find_plugin(choice.backend), shape, new_model(analysis, data))
        self.details: dict[str, Any] = {"method": method, "backend": str(choice)}
        dag = GrowingDag(len(analysis.taxa), outgroup)
        self.pruning = METHODS[method](self._workspace, dag, self._protected)

    def start_by_climbing(self, count: int, seed: int) -> None:
        fixed = self._analysis.fixed_topology
        trees = [fixed] if fixed else _parsimony_trees(self._analysis, self._data, count, seed)
        self.start_from(trees, climbing=True)

    def start_from(self, trees: Iterable[Phylogeny], climbing: bool = False) -> None:
        """Lengths are optimised, and free parameters fitted on the first tree, which is used however late."""
        found: dict[frozenset[Any], tuple[float, list[Edge]]] = {}
        for tree in trees:
            climber = Climber(self._workspace, binary(tree, rooted=False), self._outgroup)
            if frozenset(edge.child for edge in climber.edges()) not in found:
                self._optimise(climber, climbing, with_parameters=not found)
                edges = climber.edges()
                found.setdefault(frozenset(edge.child for edge in edges), (climber.score(), edges))
            if self._limits.is_late():
                break
        ranked = sorted(found.values(), key=lambda start: -start[0])
        self.pruning.start([edges for _, edges in ranked])
        self.details["start_trees"] = len(ranked)

    def _optimise(self, climber: Climber, climbing: bool, with_parameters: bool) -> None:
        is_late = self._limits.is_late
        climber.fit_lengths(is_late)
        if with_parameters and free_parameters(self._analysis):
            for _ in range(3):  # in turn, as lengths and rates depend on each other
                fit_parameters(self._analysis, self._workspace, climber.score, is_late)
                climber.fit_lengths(is_late)
            values = column_values(self._analysis, self._workspace.model.values[None])[0]
            self.details["parameters"] = dict(zip(column_names(self._analysis), values.tolist(), strict=True))
        if climbing:
            climber.climb(self._protected, is_late)
            climber.fit_lengths(is_late)

    def grow(self) -> DagRecord:
        pruning, limits, dag = self.pruning, self._limits, self.pruning.dag
        highest = max(pruning.score(edge) for edge in dag.edges.values() if pruning.is_root(edge))
        seconds = [limits.elapsed()]
        while dag.step < limits.iterations and not limits.is_late() and (best := pruning.best()):
            nni, score = best
            if score < highest - limits.threshold:
                break
            pruning.add(nni)
            highest = max(highest, score)
            seconds.append(limits.elapsed())
        details = self.details | {"iterations": dag.step}
        if isinstance(pruning, TopPruning):
            edge = max(pruning.scores, key=pruning.score)
            tree = to_newick(pruning.best_known_tree(edge), self._analysis.taxa)
            details |= {"best_log_likelihood": pruning.score(edge), "best_tree": tree}
        graph = pruning.graph()
        steps = np.array([dag.nodes[lesser, greater] for lesser, greater in graph.keys.tolist()], np.int32)
        growth = Growth(np.arange(len(seconds)), np.array(seconds), steps)
        return DagRecord(self._analysis.taxa, graph, growth, details)
