"""DAGs from files of trees, and from other DAGs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

import numpy as np

from mcmcphy.dag.counting import Tally
from mcmcphy.dag.file import DagRecord, Growth
from mcmcphy.dag.graph import Graph, Nodes, graph_of_clades
from mcmcphy.dag.growing import Node, growing_copy, interchange_at, is_taxon
from mcmcphy.dag.inputs import TreeRows, is_newick, read_rows, taxon_number
from mcmcphy.dag.probability import fit_by_em
from mcmcphy.dag.rootings import EVERY_ROOTING, ROOTED
from mcmcphy.dag.topologies import option_chances, uniform_probabilities
from mcmcphy.errors import InputError
from mcmcphy.formats.text import FilePath
from mcmcphy.tree.phylogeny import taxon_keys

# For each clade, the weight of each way to divide it, under the lesser key of the two parts.
Divisions = Mapping[int, Mapping[int, float]]


def _rule(files: Sequence[TreeRows], outgroup: str | None, all_rootings: bool) -> int:
    if outgroup is not None and all_rootings:
        raise InputError("an outgroup fixes the root, but all rootings were asked for", "Give one of them.")
    if outgroup is not None:
        return taxon_number(outgroup, files[0].taxa)
    if all_rootings:
        return EVERY_ROOTING
    return ROOTED if all(rows.rooted for rows in files) else 0


def build(
    paths: Sequence[FilePath], compatible: bool, outgroup: str | None, all_rootings: bool, burnin: float
) -> DagRecord:
    if not paths:
        raise InputError("there are no trees to build a DAG from", "Name one or more tree files.")
    files = [read_rows(paths[0], None, burnin)]
    taxa = files[0].taxa
    if len(taxa) < 3:
        raise InputError("a DAG needs at least three taxa", "Give larger trees.", paths[0])
    files += [read_rows(path, taxa, burnin) for path in paths[1:]]
    tally = Tally(len(taxa), _rule(files, outgroup, all_rootings), by_parent=not compatible)
    for rows in files:
        tally.add(rows.parent, rows.weights, rows.length)
    graph, growth = tally.graph(), None
    weights = np.concatenate([rows.weights for rows in files])
    if all_rootings and not compatible and weights.any():  # with all compatible edges, EM changes nothing
        fit_by_em(graph, np.concatenate([rows.parent for rows in files]), weights)
    if compatible:
        trees, step = np.unique(tally.first_trees(), return_inverse=True)
        growth = Growth(trees + 1, np.full(len(trees), np.nan), step)
    sources = [os.fspath(path) for path in paths if not is_newick(path)]
    details = {"method": "build", "sources": sources, "trees": tally.trees}
    return DagRecord(taxa, graph, growth, details)


def with_compatible_edges(graph: Graph) -> Graph:
    """The conditional clade distribution in which each subsplit is as probable as in this graph."""
    chances = option_chances(graph)
    weight = np.bincount(graph.node, chances).astype(np.float64)
    known = np.where(chances > 0, graph.length, 0.0)  # an edge of no weight has no length
    with np.errstate(invalid="ignore"):
        length = np.bincount(graph.node, chances * known) / weight
    return graph_of_clades(graph.tips, graph.rule, Nodes(graph.keys, graph.size), weight, length)


def _clade_sizes(divisions: Divisions, root: int, taxa: list[int]) -> dict[int, float]:
    """Of the clades below a root; inf for one that cannot be divided all the way down to taxa."""
    sizes, waiting = dict.fromkeys(taxa, 1.0), [root]
    while waiting:
        clade = waiting[-1]
        pairs = [(part, part ^ clade) for part in divisions.get(clade, ())]
        if unknown := [part for pair in pairs for part in pair if part not in sizes]:
            waiting += unknown
        else:
            sizes[waiting.pop()] = min((sizes[one] + sizes[other] for one, other in pairs), default=np.inf)
    return sizes


def graph_of_divisions(tips: int, rule: int, divisions: Divisions) -> Graph | None:
    """The conditional clade distribution of the whole trees that they make; None if they make none."""
    taxa = taxon_keys(tips).tolist()
    root = int(np.bitwise_xor.reduce(taxa))
    if rule != ROOTED:
        divisions = {**divisions, root: {min(taxa[rule], root ^ taxa[rule]): 1.0}}
    sizes = _clade_sizes(divisions, root, taxa)
    if sizes[root] != tips:
        return None
    keys, weights, clades, seen = [(key, 0) for key in taxa], [1.0] * tips, [root], set(taxa)
    for clade in clades:
        for part, weight in divisions[clade].items():
            if sizes[part] + sizes[part ^ clade] < np.inf:
                keys.append((part, part ^ clade))
                weights.append(weight)
                clades += [each for each in keys[-1] if each not in seen]
                seen.update(keys[-1])
    nodes = Nodes(np.array(keys), np.array([sizes[one ^ other] for one, other in keys], np.int32))
    return graph_of_clades(tips, rule, nodes, np.array(weights), np.full(len(keys), np.nan))


def with_interchange(graph: Graph, parent: Node, child: Node, raised: int) -> Graph:
    """With the edges that one NNI requires, and no others. All its topologies are equally probable."""
    dag = growing_copy(graph)
    edge = dag.edges.get((parent, child))
    if edge is None or is_taxon(child):
        raise InputError("the DAG has no edge between these two subsplits")
    if graph.rule >= 0 and dag.size[child[0] ^ child[1]] == graph.tips - 1:
        raise InputError("this NNI would only move the root of an unrooted DAG")
    dag.interchange(interchange_at(edge, raised))
    enlarged = dag.graph(lambda _: 1.0)
    enlarged.probability = uniform_probabilities(enlarged)
    return enlarged
