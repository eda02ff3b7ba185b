"""Generalized pruning (Jun et al. 2023): an edge's score is the paper's equation 2.

That is the product over sites of a site's mean likelihood over all the DAG's trees that hold the edge. A new
edge changes the means above it and beside it; they are forgotten, and made again only if a score needs them.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from mcmcphy.dag.growing import Edge, Enlargement, GrowingDag, Interchange, Node, clade_of, is_taxon
from mcmcphy.dag.memo import Memo
from mcmcphy.dag.partials import Partial, Workspace, tip
from mcmcphy.dag.pruning import Pruning, Side

# The means at a node: of what is below it, and of what is outside one of its clades; and their factors,
# which are the means over the edges into it and over the edges of one of its forks.
_INSIDE, _OUTSIDE, _INTO, _FORK = range(4)
_Key = tuple[int, Node, int]  # the kind of mean, the node, and a clade or 0


class _Mean(NamedTuple):
    """A mean over one edge needs no partial of its own: it is the far one, at the end of a branch."""

    partial: Partial
    subtrees: int
    length: float = 0.0


def _above(edge: Edge) -> _Key:
    return _OUTSIDE, edge.parent, clade_of(edge.child)


def _below(edge: Edge) -> _Key:
    return _INSIDE, edge.child, 0


class GeneralizedPruning(Pruning):
    def __init__(self, workspace: Workspace, dag: GrowingDag, protected: Collection[int] = ()) -> None:
        super().__init__(workspace, dag, protected)
        self._means = Memo(self._needs, self._build)

    def above(self, edge: Edge) -> Side:
        return Side(*self._means[_above(edge)][:2])

    def below(self, edge: Edge) -> Side:
        return Side(*self._means[_below(edge)][:2])

    def _edges(self, key: _Key) -> list[Edge]:
        kind, node, clade = key
        return self.dag.into[node] if kind == _INTO else self.dag.fork[node, clade]

    def _needs(self, key: _Key) -> list[_Key]:
        kind, node, clade = key
        if kind == _INSIDE:
            return [] if is_taxon(node) else [(_FORK, node, side) for side in node]
        if kind == _OUTSIDE:
            at_root = self.dag.size[clade] == self.dag.tips - 1
            return [] if at_root else [(_INTO, node, 0), (_FORK, node, clade_of(node) ^ clade)]
        return list(map(_above if kind == _INTO else _below, self._edges(key)))

    def _build(self, key: _Key, parts: list[_Mean]) -> _Mean:
        kind, node, _ = key
        if not parts:
            return _Mean(tip(self.dag.taxa[node] if kind == _INSIDE else self.dag.rule), 1)
        partials, counts, lengths = zip(*parts, strict=True)
        if kind in (_INSIDE, _OUTSIDE):
            return _Mean(Partial(partials, lengths), counts[0] * counts[1])
        branches, total = [edge.length for edge in self._edges(key)], sum(counts)
        if len(parts) == 1:
            return _Mean(partials[0], total, branches[0])
        return _Mean(Partial(partials, branches, [count / total for count in counts]), total)

    def _forget(self, edges: Iterable[Edge]) -> None:
        for edge in edges:
            self._means.forget((_INTO, edge.child, 0), (_FORK, edge.parent, clade_of(edge.child)))

    def _corners(self, nni: Interchange) -> Sequence[Sequence[Edge]]:
        return self.dag.corners(nni)

    def _take_tree(self, tree: list[Edge]) -> None:
        self._forget(tree)

    def _take_interchange(self, nni: Interchange, added: Enlargement) -> None:
        self._forget([added.central, *(new for _, _, new in added.carried)])

    def _take_compatible(self, edges: list[Edge], central: Edge | None) -> None:
        # All are fitted against the same means. After an NNI that loses nothing: no tree holds two of them.
        self._forget(edges)
        sides = [(self.above(edge).partial, self.below(edge).partial) for edge in edges]
        for edge, (above, below) in zip(edges, sides, strict=True):
            _, edge.length = self._workspace.fit_branch(above, below, edge.length)
        self._forget(edges)
