"""The public class for subsplit DAGs."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np

from mcmcphy.dag import building, drawing, probability, topologies
from mcmcphy.dag.coverage import Coverage, measure_coverage, view_for
from mcmcphy.dag.file import DagRecord, read_dag, write_dag
from mcmcphy.dag.graph import Graph, edge_count
from mcmcphy.dag.growing import subsplit
from mcmcphy.dag.inputs import read_rows, taxon_number
from mcmcphy.dag.rootings import ROOTED
from mcmcphy.errors import InputError
from mcmcphy.formats.newick import to_newick
from mcmcphy.formats.text import FilePath
from mcmcphy.jit.arrays import Ints2
from mcmcphy.jit.random import new_generator
from mcmcphy.setup.options import ModelOptions
from mcmcphy.tree.phylogeny import taxon_keys


class Dag:
    """A subsplit DAG: a set of topologies, often a vast one, with a probability for each.

    Make one with `build`, `search`, `learned` or `load`. It never changes. Trees are Newick text.
    """

    def __init__(self, record: DagRecord, /) -> None:
        self._record, self._graph = record, record.graph

    @classmethod
    def build(
        cls,
        *trees: FilePath,
        edges: Literal["seen", "compatible"] = "seen",
        outgroup: str | None = None,
        all_rootings: bool = False,
        burnin: float = 0.0,
    ) -> Dag:
        """From files of trees (Newick, NEXUS or a run), or from Newick strings that end in a semicolon.

        Unrooted trees hang from `outgroup`, by default the first taxon, or are rooted in every way. `burnin`
        is the share to drop from the start of each file or run.
        """
        if edges not in ("seen", "compatible"):
            raise InputError(f"there is no kind of edges called {edges!r}", "Choose seen or compatible.")
        return cls(building.build(trees, edges == "compatible", outgroup, all_rootings, burnin))

    @classmethod
    def search(
        cls,
        path: FilePath,
        *,
        method: Literal["top", "generalized", "mcmc"] = "mcmc",
        iterations: int | None = None,
        max_time: float | str | None = None,
        threshold: float | None = None,
        start_tree: FilePath | None = None,
        starts: int | None = None,
        chains: int | None = None,
        backend: str = "auto",
        seed: int | None = None,
        **model_options: Unpack[ModelOptions],
    ) -> Dag:
        """Grow a DAG from an alignment. The arguments are the options of `mcmcphy dag search`."""
        from mcmcphy.api.dag_search import SearchOptions, search

        plan = SearchOptions(
            method, iterations, max_time, threshold, start_tree, starts, chains, backend, seed
        )
        return cls(search(path, model_options, plan, plan.limits()))

    @classmethod
    def learned(cls, path: FilePath) -> Dag:
        """What the proposals of a run have learned by its last checkpoint, averaged over its runs."""
        from mcmcphy.api.dag_learned import learned_dag

        return cls(learned_dag(path))

    @classmethod
    def load(cls, path: FilePath) -> Dag:
        return cls(read_dag(path))

    def save(self, path: FilePath, *, force: bool = False) -> None:
        """As HDF5. An existing file is replaced only with `force`."""
        write_dag(self._record, path, force)

    @property
    def taxa(self) -> tuple[str, ...]:
        return self._record.taxa

    @property
    def topologies(self) -> int:
        """The exact number. In a DAG of all rootings, each rooting counts."""
        return topologies.topology_count(self._graph)

    def describe(self) -> dict[str, Any]:
        """Its size, and how it was made."""
        graph = self._graph
        return {
            "taxa": graph.tips,
            "rooted": graph.rule == ROOTED,
            "outgroup": self.taxa[graph.rule] if graph.rule >= 0 else None,
            "subsplits": len(graph.size) - graph.tips,
            "edges": edge_count(graph),
            "topologies": self.topologies,
            **self._record.details,
        }

    def __repr__(self) -> str:
        return f"<Dag of {len(self._graph.size) - self._graph.tips} subsplits on {len(self.taxa)} taxa>"

    def __contains__(self, tree: str) -> bool:
        return bool(probability.contains(*self._with_tree(tree))[0])

    def log_probability(self, tree: str) -> float:
        """Of the tree's topology; -inf if the DAG lacks it. An unrooted tree's sums over its rootings."""
        return float(probability.log_probabilities(*self._with_tree(tree))[0])

    def probability(self, tree: str) -> float:
        return math.exp(self.log_probability(tree))

    def _with_tree(self, tree: str) -> tuple[Graph, Ints2]:
        rows = read_rows(tree if tree.rstrip().endswith(";") else f"{tree};", self.taxa)
        if len(rows.parent) > 1:
            raise InputError(f"this text holds {len(rows.parent)} trees", "Give one at a time.")
        return view_for(self._graph, rows.rooted), rows.parent

    def most_probable_tree(self) -> str:
        """In a DAG of all rootings, the tree that has the most probable rooting."""
        return to_newick(topologies.most_probable_tree(self._graph)[0], self.taxa)

    def trees(self) -> Iterator[str]:
        """Every topology, one at a time."""
        return (to_newick(tree, self.taxa) for tree in topologies.all_trees(self._graph))

    def sample(self, count: int, *, seed: int | None = None) -> list[str]:
        """Independent draws by the DAG's probabilities."""
        if count < 0 or (seed or 0) < 0:
            raise InputError("the number of trees and the seed must not be negative")
        generator = new_generator(secrets.randbits(63) if seed is None else seed)
        return [to_newick(tree, self.taxa) for tree in topologies.sample_trees(self._graph, count, generator)]

    def nni(self, x: Iterable[str], y: Iterable[str], z: Iterable[str]) -> Dag:
        """A larger DAG, by the NNI that swaps the clades y and z at the edge {x + y, z} -> {x, y}.

        It has the new edges that the NNI requires and no others, and its topologies are equally probable.
        """
        kept, raised, lowered = map(self._clade, (x, y, z))
        parent, child = subsplit(kept ^ raised, lowered), subsplit(kept, raised)
        graph = building.with_interchange(self._graph, parent, child, raised)
        return Dag(DagRecord(self.taxa, graph, details={"method": "nni"}))

    def _clade(self, names: Iterable[str]) -> int:
        numbers = {taxon_number(name, self.taxa) for name in ([names] if isinstance(names, str) else names)}
        return int(np.bitwise_xor.reduce(taxon_keys(len(self.taxa))[list(numbers)]))

    def with_compatible_edges(self) -> Dag:
        """The conditional clade distribution that has the same subsplits, each as probable as here."""
        return Dag(replace(self._record, graph=building.with_compatible_edges(self._graph)))

    def coverage(self, reference: FilePath, *, burnin: float = 0.0) -> Coverage:
        """How much it holds of a posterior, given as a .trprobs file, a sample of trees or a run."""
        return measure_coverage(self._record, read_rows(reference, self.taxa, burnin))

    def to_dot(self) -> str:
        """The text of a Graphviz drawing."""
        return drawing.to_dot(self._graph, self.taxa)
