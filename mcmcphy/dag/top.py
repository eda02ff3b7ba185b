"""Top pruning: an edge's score is the likelihood of its best known tree, which its choice maps define.

The maps follow equations 3 and 4 of the paper's supplement. They never change once they are set, so neither
does any partial, and an iteration's work is in proportion to the edges that it adds.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from mcmcphy.dag.growing import (
    ABOVE,
    ANCESTOR,
    KEPT,
    LOWERED,
    RAISED,
    Edge,
    Enlargement,
    GrowingDag,
    Interchange,
    Node,
    clade_of,
    is_taxon,
)
from mcmcphy.dag.partials import Partial, Workspace, tip
from mcmcphy.dag.pruning import Pruning, Side
from mcmcphy.tree.phylogeny import Phylogeny


class EdgeChoice(NamedTuple):
    """Rootward, an edge's parent and sibling edges; leafward, its two child edges. None at a taxon."""

    edges: tuple[Edge, ...]
    side: Side


def _other_clade(edge: Edge) -> int:
    return clade_of(edge.parent) ^ clade_of(edge.child)


class TopPruning(Pruning):
    def __init__(self, workspace: Workspace, dag: GrowingDag, protected: Collection[int] = ()) -> None:
        super().__init__(workspace, dag, protected)
        self.rootward: dict[Edge, EdgeChoice] = {}
        self.leafward: dict[Edge, EdgeChoice] = {}
        self.scores: dict[Edge, float] = {}
        self._choices: dict[tuple[Edge, Edge], EdgeChoice] = {}  # edges that choose alike share a partial
        self._best_into: dict[Node, Edge] = {}
        self._best_in_fork: dict[tuple[Node, int], Edge] = {}

    def above(self, edge: Edge) -> Side:
        return self.rootward[edge].side

    def below(self, edge: Edge) -> Side:
        return self.leafward[edge].side

    def score(self, edge: Edge) -> float:
        return self.scores[edge]

    def best_known_tree(self, edge: Edge) -> Phylogeny:
        path, waiting = [edge], [*self.leafward[edge].edges]
        while self.rootward[path[-1]].edges:
            parent, sibling = self.rootward[path[-1]].edges
            path.append(parent)
            waiting.append(sibling)
        root = path[-1].parent
        tree = [*path, self.dag.edges[ANCESTOR, root], *self.dag.fork[root, _other_clade(path[-1])]]
        while waiting:
            tree.append(waiting.pop())
            waiting += self.leafward[tree[-1]].edges
        return self.dag.phylogeny(tree)

    def _choice(self, one: Edge, other: Edge) -> EdgeChoice:
        """Of a parent edge and a sibling edge, or of two child edges."""
        if (one, other) not in self._choices:
            first = self.above(one) if one.child == other.parent else self.below(one)
            partial = Partial((first.partial, self.below(other).partial), (one.length, other.length))
            self._choices[one, other] = EdgeChoice((one, other), Side(partial))
        return self._choices[one, other]

    def _record(self, edge: Edge, score: float) -> None:
        self.scores[edge] = score
        if score > self.scores[self._best_into.setdefault(edge.child, edge)]:
            self._best_into[edge.child] = edge
        fork = (edge.parent, clade_of(edge.child))
        if score > self.scores[self._best_in_fork.setdefault(fork, edge)]:
            self._best_in_fork[fork] = edge

    def _fit_length(self, edge: Edge) -> None:
        above, below = self.above(edge).partial, self.below(edge).partial
        score, edge.length = self._workspace.fit_branch(above, below, edge.length)
        self._record(edge, score)

    def _corners(self, nni: Interchange) -> list[list[Edge]]:
        parent, sibling = self.rootward[nni.edge].edges
        raised, kept = self.leafward[nni.edge].edges
        if clade_of(raised.child) != nni.clades[RAISED]:
            raised, kept = kept, raised
        return [[parent], [raised], [kept], [sibling]]

    def _take_tree(self, tree: list[Edge]) -> None:
        by_clade = {clade_of(edge.child): edge for edge in tree}
        new = [edge for edge in tree if edge not in self.scores]
        for edge in reversed(new):
            if is_taxon(edge.child):
                self.leafward[edge] = EdgeChoice((), Side(tip(self.dag.taxa[edge.child])))
            else:
                self.leafward[edge] = self._choice(by_clade[edge.child[0]], by_clade[edge.child[1]])
        for edge in new:
            if self.is_root(edge):
                self.rootward[edge] = EdgeChoice((), Side(tip(self.dag.rule)))
            else:
                parent, sibling = by_clade[clade_of(edge.parent)], by_clade[_other_clade(edge)]
                self.rootward[edge] = self._choice(parent, sibling)
            self._record(edge, super().score(edge))

    def _take_interchange(self, nni: Interchange, added: Enlargement) -> None:
        central = added.central
        chosen = [self.dag.edges[nni.ends(corner, old)] for corner, (old,) in enumerate(self._corners(nni))]
        for corner, old, new in added.carried:
            outward = self.rootward if corner == ABOVE else self.leafward
            outward[new] = outward[old]
        self.rootward[central] = self._choice(chosen[ABOVE], chosen[RAISED])
        self.leafward[central] = self._choice(chosen[KEPT], chosen[LOWERED])
        self._record(central, super().score(central))
        for corner, _, new in added.carried:
            if corner == RAISED:
                self.rootward[new] = self._choice(chosen[ABOVE], central)
            else:
                inward = self.leafward if corner == ABOVE else self.rootward
                inward[new] = self._choice(central, chosen[corner ^ 1])
            if new is chosen[corner]:
                self._record(new, self.scores[central])
            else:
                self._fit_length(new)

    def _take_compatible(self, edges: list[Edge], central: Edge | None) -> None:
        for edge in edges:
            if central and edge.parent == central.parent:
                self.rootward[edge] = self.rootward[central]
            else:
                sibling = self._best_in_fork[edge.parent, _other_clade(edge)]
                self.rootward[edge] = self._choice(self._best_into[edge.parent], sibling)
            if central and edge.child == central.child:
                self.leafward[edge] = self.leafward[central]
            else:
                self.leafward[edge] = self._choice(*(self._best_in_fork[edge.child, c] for c in edge.child))
            self._fit_length(edge)
