"""How much of a reference posterior a DAG holds, at the end and as it grew.

As in the paper, the *credible set* is the fewest topologies that make up 95% of the posterior, and a subsplit
is *credible* if one of them has it.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmcphy.dag.counting import Tally
from mcmcphy.dag.file import DagRecord, Growth
from mcmcphy.dag.graph import Graph, with_rule
from mcmcphy.dag.inputs import TreeRows
from mcmcphy.dag.probability import contains, latest_steps
from mcmcphy.dag.rootings import EVERY_ROOTING, ROOTED
from mcmcphy.dag.topologies import topology_count
from mcmcphy.errors import InputError
from mcmcphy.jit.arrays import Flags, Floats, Ints2, Longs
from mcmcphy.tree.splits import index_splits

CREDIBLE_LEVEL = 0.95
_ROUNDING = 0.01  # weights whose sum is this near 1 are probabilities, and are taken as written


class Reference(NamedTuple):
    """Distinct topologies, the most probable first."""

    parent: Ints2
    share: Floats  # sums to 1
    credible: int  # how many make up the credible set


@dataclass(frozen=True, eq=False)
class Coverage:
    """What a DAG holds of a reference posterior.

    `coverage` is the posterior probability of the DAG's `topologies`. `curve` has a column for each of
    iteration, seconds, coverage, subsplits, credible_subsplits_found and other_subsplits, with a row for each
    step of the DAG's growth; it is empty if that was not recorded.
    """

    coverage: float
    topologies: int
    credible_topologies: int
    credible_topologies_found: int
    subsplits: int
    credible_subsplits: int
    credible_subsplits_found: int
    other_subsplits: int
    curve: dict[str, NDArray[Any]]

    def as_dict(self) -> dict[str, Any]:
        """All but the curve."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name != "curve"}


def topology_keys(parent: Ints2, rooted: bool) -> Longs:
    """A key for each of some `TreeRows`, shared by the trees with its topology."""
    tips = (parent.shape[1] + 1) // 2
    if not rooted:  # the node before a root is its child, and can take its place
        parent = np.where(parent == 2 * tips - 2, 2 * tips - 3, parent)[:, :-1]
    return index_splits(parent, tips, rooted).topologies()


def reference_of(rows: TreeRows, rooted: bool) -> Reference:
    _, first, kind = np.unique(topology_keys(rows.parent, rooted), return_index=True, return_inverse=True)
    weights = np.bincount(kind, rows.weights)
    order = np.lexsort((first, -weights))
    total = weights.sum()
    if total == 0:
        raise InputError("every tree of the reference has a weight of zero", "Give a posterior of trees.")
    level = CREDIBLE_LEVEL * (1.0 if abs(total - 1.0) < _ROUNDING else total)
    credible = int(np.searchsorted(np.cumsum(weights[order]), level * (1 - 1e-12))) + 1
    return Reference(rows.parent[first[order]], weights[order] / total, credible)


def view_for(graph: Graph, rooted: bool) -> Graph:
    """A rooted graph holds an unrooted tree if it holds any rooting of it."""
    return with_rule(graph, EVERY_ROOTING) if graph.rule == ROOTED and not rooted else graph


def measure_coverage(record: DagRecord, rows: TreeRows) -> Coverage:
    graph = view_for(record.graph, rows.rooted)
    reference = reference_of(rows, graph.rule == ROOTED)
    held = contains(graph, reference.parent)
    tally = Tally(graph.tips, graph.rule)
    tally.add(reference.parent[: reference.credible])
    wanted = set(map(tuple, tally.nodes().keys[graph.tips :].tolist()))
    credible = np.array([tuple(keys) in wanted for keys in graph.keys[graph.tips :].tolist()])
    growth = record.growth if graph.rule != EVERY_ROOTING else None
    return Coverage(
        coverage=float(reference.share[held].sum() / reference.share.sum()),
        topologies=topology_count(graph),
        credible_topologies=reference.credible,
        credible_topologies_found=int(held[: reference.credible].sum()),
        subsplits=len(credible),
        credible_subsplits=len(wanted),
        credible_subsplits_found=int(credible.sum()),
        other_subsplits=int((~credible).sum()),
        curve=_curve(graph, growth, reference, held, credible) if growth else {},
    )


def _curve(
    graph: Graph, growth: Growth, reference: Reference, held: Flags, credible: Flags
) -> dict[str, NDArray[Any]]:
    def running(steps: NDArray[Any], weights: Floats | None = None) -> NDArray[Any]:
        return np.cumsum(np.bincount(steps, weights, len(growth.iteration)))

    step = growth.step[graph.tips :]
    arrivals = latest_steps(graph, reference.parent[held], growth.step)
    return {
        "iteration": growth.iteration,
        "seconds": growth.seconds,
        "coverage": np.minimum(running(arrivals, reference.share[held]), 1.0),
        "subsplits": running(step),
        "credible_subsplits_found": running(step[credible]),
        "other_subsplits": running(step[~credible]),
    }
