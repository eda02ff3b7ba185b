"""Where two unrooted trees differ, and the trees that take some of those parts from each.

The splits that both have divide their differences into *regions*, each named by the key of the shared edge above it.
Any choice of regions can be taken from one tree and the rest from the other (tree fusing; Goloboff 1999).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Flags, Flags2, Ints, Longs
from mcmcphy.mcmc.search.points import Point
from mcmcphy.tree.arcs import NONE

_FURTHEST = (
    3  # nodes that a scope grows past unstable splits; in a diffuse posterior it would take the whole tree
)


class Scope(NamedTuple):
    boundary: Longs  # see `moves.learning.scopes`
    outside: Longs  # the keys of the edges that are neither within it nor on its boundary


def _enclosing(point: Point, shared: Flags) -> Longs:
    """[edge] the key of the nearest shared edge above it; 0 for taxon 0's own."""
    top = point.above.copy()
    while len(climbing := np.flatnonzero(~shared[top] & (top != NONE))):
        top[climbing] = point.above[top[climbing]]
    return np.where(top == NONE, 0, point.keys[top])


class Differences:
    def __init__(self, base: Point, donor: Point) -> None:
        self.base, self._donor = base, donor
        self._lost, self._gained = ~np.isin(base.keys, donor.keys), ~np.isin(donor.keys, base.keys)
        self._base_region, self._donor_region = (
            _enclosing(base, ~self._lost),
            _enclosing(donor, ~self._gained),
        )

    def trading(self, lost: Longs, gained: Longs) -> Longs:
        """The regions in which the donor lacks one of the first splits, and has one of the second."""
        return np.intersect1d(
            self._base_region[self._lost & np.isin(self.base.keys, lost)],
            self._donor_region[self._gained & np.isin(self._donor.keys, gained)],
        )

    def neighbourhoods(self, regions: Longs) -> list[Longs]:
        """The groups of several regions that at most two edges part from each other."""
        enclosing = dict(zip(self.base.keys.tolist(), self._base_region.tolist(), strict=True))
        given, groups = set(regions.tolist()), dict[int, list[int]]()
        for region in regions.tolist():
            head = region
            while nearby := [
                key for key in (enclosing[head], enclosing.get(enclosing[head])) if key in given
            ]:
                head = nearby[0]
            groups.setdefault(head, []).append(region)
        return [np.array(group) for group in groups.values() if len(group) > 1]

    def graft(self, regions: Longs) -> Point:
        """The base, with the donor's splits and lengths in these regions."""
        base, donor, taxa = self.base, self._donor, self.base.taxa
        kept, taken = ~np.isin(self._base_region, regions), np.isin(self._donor_region, regions)

        def mixed(of_base: np.ndarray, of_donor: np.ndarray) -> np.ndarray:
            return np.concatenate([of_base[kept], of_donor[taken]])

        edges, keys = np.arange(len(base.keys)), mixed(base.keys, donor.keys)
        length = mixed(base.length[:-1], donor.length[:-1])
        tops = np.isin(keys, regions)
        length[tops] = donor.length[_places(donor.keys, keys[tops])]
        # Taxa keep their numbers, and smaller clades come before the larger ones that hold them.
        rank = mixed(*(np.where(edges < taxa, edges, taxa + _clade_sizes(tree)) for tree in (base, donor)))
        order = np.argsort(rank, kind="stable")
        parent = _places(keys[order], mixed(base.keys[base.above], donor.keys[donor.above])[order][1:])
        parent = np.concatenate([[len(keys)], np.where(parent == 0, len(keys), parent), [NONE]])
        return Point(parent.astype(np.int32), np.append(length[order], 0.0), base.values)


def _places(keys: Longs, wanted: Longs) -> Ints:
    order = np.argsort(keys)
    return order[np.searchsorted(keys, wanted, sorter=order)]


def _sums_below(point: Point, values: np.ndarray) -> Longs:
    sums, above = values.astype(int).tolist(), point.above.tolist()
    for edge in range(1, len(sums)):
        sums[above[edge]] += sums[edge]
    return np.array(sums)


def _clade_sizes(point: Point) -> Longs:
    return _sums_below(point, np.arange(len(point.keys)) < point.taxa)


def _members(point: Point) -> Flags2:
    """[edge, taxon] whether the taxon is below it."""
    members = np.eye(len(point.keys), point.taxa, dtype=bool)
    for edge, above in enumerate(point.above.tolist()[1:], 1):
        members[above] |= members[edge]
    return members


def far_from_conflict(point: Point, base: Point, splits: Longs) -> Longs:
    """The keys of a tree's edges that are more than a node away from any that contradicts these splits of the base."""
    own, theirs = (
        _members(point).astype(np.float32),
        _members(base)[np.isin(base.keys, splits)].astype(np.float32),
    )
    common = own @ theirs.T
    near = ((common > 0) & (common < own.sum(axis=1)[:, None]) & (common < theirs.sum(axis=1))).any(axis=1)
    for _ in range(2):
        nodes = near.copy()  # each known by the edge above it
        nodes[point.above[1:][near[1:]]] = True
        near = nodes | np.append(False, nodes[point.above[1:]])
    return point.keys[~near]


def scope_around(point: Point, splits: Longs, unstable: Longs) -> Scope:
    """The least scope that holds these splits and the nodes next to theirs. It grows past unstable splits."""
    above, edges = point.above, np.arange(len(point.keys))
    has_node = (edges >= point.taxa) | (edges == 0)  # at its lower end, by which the node is known here
    nodes = np.isin(point.keys, splits)
    nodes[above[nodes]] = True
    below = _sums_below(point, nodes)
    common = np.flatnonzero(below[1:] == nodes.sum()) + 1
    nodes |= (below > 0) & (below < nodes.sum())
    nodes[common[0] if len(common) else 0] = True

    def grown(across: Flags) -> Flags:
        wider = nodes | (across & has_node & nodes[above] & (edges > 0))
        wider[above[nodes & across & (edges > 0)]] = True
        return wider

    nodes, loose = grown(has_node), np.isin(point.keys, unstable)
    for _ in range(_FURTHEST):
        nodes = grown(loose)
    hanging = nodes[above] & (edges > 0)
    return Scope(point.keys[hanging & ~nodes], point.keys[~hanging & ~nodes])
