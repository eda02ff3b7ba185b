"""A start tree for the searches: its branch lengths optimised, and perhaps its topology, by NNIs."""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np

from mcmcphy.dag.growing import ANCESTOR, Edge, Node, subsplit
from mcmcphy.dag.lengths import LONGEST, SHORTEST, TOLERANCE
from mcmcphy.dag.memo import Memo
from mcmcphy.dag.partials import Partial, Term, Workspace, tip
from mcmcphy.dag.rootings import load, new_rootings, not_binary
from mcmcphy.tree.phylogeny import Phylogeny

_UNKNOWN_LENGTH = 0.02
_MOST_SWEEPS = 30
_Key = tuple[int, bool]  # a node, and whether the partial is of what lies above its branch, or below


class Climber:
    """A binary tree that hangs from an outgroup. The branch above `_top` is the outgroup's."""

    def __init__(self, workspace: Workspace, tree: Phylogeny, outgroup: int) -> None:
        hung = new_rootings(tree.tips, outgroup)
        if not load(hung, np.array(tree.parent, np.int32), tree.length.astype(np.float32)):
            raise not_binary(0, outgroup)
        root = hung.first_root
        self._workspace, self._tips, self._outgroup = workspace, tree.tips, outgroup
        self._top = int(hung.children[root].sum()) - outgroup
        self._key: list[int] = hung.key[:root].tolist()
        self._children: list[list[int]] = [[]] * tree.tips + hung.children[tree.tips : root].tolist()
        self._parent = {child: node for node, children in enumerate(self._children) for child in children}
        length = np.zeros(root)
        length[hung.children[tree.tips : root + 1]] = hung.length[tree.tips : root + 1]
        length[self._top] = hung.length[root].sum()
        self._length: list[float] = (
            np.nan_to_num(length, nan=_UNKNOWN_LENGTH).clip(SHORTEST, LONGEST).tolist()
        )
        self._partials = Memo(self._needs, self._build)

    def _sister(self, node: int) -> int:
        return sum(self._children[self._parent[node]]) - node

    def _needs(self, key: _Key) -> list[_Key]:
        node, upward = key
        if not upward:
            return [(child, False) for child in self._children[node]]
        return [] if node == self._top else [(self._parent[node], True), (self._sister(node), False)]

    def _build(self, key: _Key, inputs: list[Partial]) -> Partial:
        if not inputs:
            return tip(self._outgroup if key[1] else key[0])
        return Partial(inputs, [self._length[node] for node, _ in self._needs(key)])

    def _set_length(self, node: int, length: float) -> None:
        self._length[node] = length
        self._partials.forget(*((child, True) for child in self._children[node]))
        if node != self._top:
            self._partials.forget((self._parent[node], False), (self._sister(node), True))

    def _branch(self, node: int) -> tuple[Partial, Partial, float]:
        return self._partials[node, True], self._partials[node, False], self._length[node]

    def _downward(self) -> list[int]:
        """Depth first, so that each branch needs few partials that the last one did not."""
        order, waiting = [], [self._top]
        while waiting:
            order.append(waiting.pop())
            waiting += self._children[order[-1]]
        return order

    def score(self) -> float:
        return self._workspace.score(*self._branch(self._top))

    def fit_lengths(self, is_late: Callable[[], bool]) -> None:
        for _ in range(_MOST_SWEEPS):
            before = self.score()
            for node in self._downward():
                self._set_length(node, self._workspace.fit_branch(*self._branch(node))[1])
            if is_late() or not self.score() - before > TOLERANCE:
                return

    def climb(self, protected: Collection[int], is_late: Callable[[], bool]) -> None:
        """Make NNIs until none raises the likelihood. None breaks up a clade of `protected`."""
        for _ in range(_MOST_SWEEPS):
            inner = [n for n in self._downward()[1:] if n >= self._tips and self._key[n] not in protected]
            if not sum(self._improve(node) for node in inner if not is_late()):
                return

    def _improve(self, node: int) -> bool:
        """Take the best of the three arrangements round a branch, and say whether it is a new one."""
        parent, sister, (one, other) = self._parent[node], self._sister(node), self._children[node]
        terms = {
            n: [Term(self._partials[n, n == parent], self._length[n])] for n in (parent, sister, one, other)
        }
        orders = [(parent, sister, one, other), (parent, one, sister, other), (parent, other, one, sister)]
        fits = [
            self._workspace.fit_quartet([terms[n] for n in order], self._length[node]) for order in orders
        ]
        best = max(range(3), key=lambda index: fits[index].score - TOLERANCE * (index > 0))
        _, sister, one, other = orders[best]
        self._children[parent], self._children[node] = [node, sister], [one, other]
        self._parent.update({sister: parent, one: node, other: node})
        self._key[node] = self._key[one] ^ self._key[other]
        self._set_length(node, fits[best].central)
        for corner, (length,) in zip(orders[best], fits[best].lengths, strict=True):
            self._set_length(corner, length)
        return best > 0

    def edges(self) -> list[Edge]:
        """From the root down."""
        root = subsplit(self._key[self._outgroup], self._key[self._top])
        edges = [Edge(ANCESTOR, root, 0.0), Edge(root, self._node(self._outgroup), 0.0)]
        for node in self._downward():
            parent = root if node == self._top else self._node(self._parent[node])
            edges.append(Edge(parent, self._node(node), self._length[node]))
        return edges

    def _node(self, node: int) -> Node:
        keys = [self._key[child] for child in self._children[node]]
        return subsplit(*keys) if keys else (self._key[node], 0)
