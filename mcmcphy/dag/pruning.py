"""What top pruning and generalized pruning share: a ranked list of NNIs, the best of which is added in turn.

Trees hang from an outgroup, whose branch is the edge from the root subsplit to the other taxa. The DAG always
has all compatible edges. An NNI is scored once, when its edge appears, and an old edge keeps its length.
"""

from __future__ import annotations

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from itertools import count
from typing import NamedTuple

from mcmcphy.dag.graph import Graph
from mcmcphy.dag.growing import (
    ABOVE,
    ANCESTOR,
    Edge,
    Enlargement,
    GrowingDag,
    Interchange,
    clade_of,
    interchange_at,
    is_taxon,
)
from mcmcphy.dag.partials import Fit, Partial, Term, Workspace

_LEAST_LOG_WEIGHT = -600.0  # no edge's probability rounds to zero


class Side(NamedTuple):
    """The partial on one side of an edge: a mean over `count` subtrees."""

    partial: Partial
    subtrees: int = 1


class Candidate(NamedTuple):
    cost: float  # minus its score, as heaps give the least first
    number: int
    nni: Interchange


class Pruning(ABC):
    def __init__(self, workspace: Workspace, dag: GrowingDag, protected: Collection[int] = ()) -> None:
        """`dag` must be empty. No NNI breaks up a clade of `protected`."""
        self.dag, self._workspace, self._protected = dag, workspace, protected
        self._candidates: list[Candidate] = []
        self._numbers = count()
        self._unranked: list[Edge] = []

    @abstractmethod
    def above(self, edge: Edge) -> Side:
        """What lies beyond the edge's parent."""

    @abstractmethod
    def below(self, edge: Edge) -> Side:
        """What lies beyond its child."""

    @abstractmethod
    def _corners(self, nni: Interchange) -> Sequence[Sequence[Edge]]:
        """Those of the edges round an NNI that its score looks at."""

    @abstractmethod
    def _take_tree(self, tree: list[Edge]) -> None:
        """Learn of a start tree, which is in the DAG. It is listed from the root down."""

    @abstractmethod
    def _take_interchange(self, nni: Interchange, added: Enlargement) -> None:
        """Learn of the edges that an NNI added. Those that its score looked at have their lengths."""

    @abstractmethod
    def _take_compatible(self, edges: list[Edge], central: Edge | None) -> None:
        """Learn of other new edges, and give them lengths. `central` is that of the NNI that led to them."""

    def start(self, trees: Sequence[list[Edge]]) -> None:
        """The trees come in order of likelihood, the best first."""
        for tree in trees:
            self._take_tree([edge for edge in self.dag.add_tree(tree) if self.is_branch(edge)])
        self._take_compatible(self.dag.connect(self.dag.nodes), None)
        self._unranked = list(self.dag.edges.values())

    def is_branch(self, edge: Edge) -> bool:
        """Two edges only hold the root in place: the one above it, and the one to the outgroup."""
        return edge.parent != ANCESTOR and self.dag.taxa.get(edge.child) != self.dag.rule

    def is_root(self, edge: Edge) -> bool:
        """Whether it stands for the outgroup's branch."""
        return self.dag.size[clade_of(edge.child)] == self.dag.tips - 1

    def score(self, edge: Edge) -> float:
        return self._workspace.score(self.above(edge).partial, self.below(edge).partial, edge.length)

    def fit(self, nni: Interchange) -> Fit:
        """The score that the central edge would have, and the lengths that give it."""
        corners = []
        for corner, olds in enumerate(self._corners(nni)):
            edges = [self.dag.edges.get(nni.ends(corner, old), old) for old in olds]
            sides = list(map(self.above if corner == ABOVE else self.below, edges))
            total = sum(side.subtrees for side in sides)
            corners.append(
                [
                    Term(side.partial, edge.length, side.subtrees / total, edge is old)
                    for side, edge, old in zip(sides, edges, olds, strict=True)
                ]
            )
        return self._workspace.fit_quartet(corners, nni.edge.length)

    def best(self) -> tuple[Interchange, float] | None:
        """The first NNI of the list, and its score. None if the DAG can grow no more."""
        for edge in self._unranked:
            self._rank(edge)
        self._unranked = []
        while self._candidates and not self.dag.is_enlarged_by(self._candidates[0].nni):
            heapq.heappop(self._candidates)
        return (self._candidates[0].nni, -self._candidates[0].cost) if self._candidates else None

    def _rank(self, edge: Edge) -> None:
        if is_taxon(edge.child) or edge.parent == ANCESTOR or self.is_root(edge):
            return
        if clade_of(edge.child) not in self._protected:
            for nni in (interchange_at(edge, raised) for raised in edge.child):
                if self.dag.is_enlarged_by(nni):
                    heapq.heappush(
                        self._candidates, Candidate(-self.fit(nni).score, next(self._numbers), nni)
                    )

    def add(self, nni: Interchange) -> Edge:
        """Make an NNI, and return its central edge."""
        fit = self.fit(nni)  # again: since it was ranked, some of its edges may have come, with fixed lengths
        fitted = {
            old: length
            for olds, lengths in zip(self._corners(nni), fit.lengths, strict=True)
            for old, length in zip(olds, lengths, strict=True)
        }
        self.dag.step += 1
        added = self.dag.interchange(nni)
        added.central.length = fit.central
        for _, old, new in added.carried:
            new.length = fitted.get(old, old.length)
        self._take_interchange(nni, added)
        compatible = self.dag.connect((nni.top, nni.bottom))
        self._take_compatible(compatible, added.central)
        self._unranked += [added.central, *(new for _, _, new in added.carried), *compatible]
        return added.central

    def graph(self) -> Graph:
        """Within each fork, an edge's probability is in proportion to its likelihood."""
        weights: dict[Edge, float] = {}
        for edges in self.dag.fork.values():
            scores = [self.score(edge) for edge in edges] if len(edges) > 1 else [0.0]
            best = max(scores)
            for edge, score in zip(edges, scores, strict=True):
                weights[edge] = math.exp(max(_LEAST_LOG_WEIGHT, score - best))
        return self.dag.graph(weights.__getitem__)
