"""What the cold chain's latest states say about which splits are settled."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Longs
from mcmcphy.mcmc.search.points import Point, splits_of, thinned
from mcmcphy.moves.learning.fitting import Training

_MOST_STATES = 256
_CERTAIN, _SELDOM, _RARE = 0.9, 0.1, 0.02  # frequencies
_FEW_STAYS = 3  # a split that has come no more often than this is slow, once there are enough states to tell
_MANY_SLOW = (
    16  # with so many uncertain splits slow, the chain is adrift: no verdict can hold in the next round
)
_FEWEST_NEAR = 24
_SLUGGISH_STAYS = 24
_TOGETHER = 0.8  # how much a split's frequency must differ between two peaks, to mark one


class Reference(NamedTuple):
    """A state to compare another with."""

    point: Point
    certain: Longs  # its weighty splits that nearly all states near it have
    firm: Longs  # those, and its slow weighty ones
    stable: Longs  # all its splits that nearly all those states have


class Home:
    def __init__(self, states: Training, present: Point, weighty: Longs) -> None:
        """Only `weighty` splits can be certain or firm."""
        self.present, self._states = present, thinned(states, _MOST_STATES)
        splits = np.vstack([splits_of(self._states), present.splits])
        self._keys, ids = np.unique(splits.ravel(), return_inverse=True)
        self._ids, count = ids.reshape(splits.shape), len(splits)
        frequency = np.bincount(ids) / count
        # In this order, a split's consecutive states have consecutive numbers.
        sightings = np.sort((self._ids * (count + 1) + np.arange(count)[:, None]).ravel())
        stays = np.bincount(sightings[np.diff(sightings, prepend=-2) > 1] // (count + 1))
        slow = (stays <= _FEW_STAYS) & (count > _MOST_STATES // 2)
        self._weighty = np.isin(self._keys, weighty)
        self._slow = slow & (frequency >= _SELDOM) & self._weighty
        torn = np.flatnonzero((np.abs(frequency - 0.5) <= 0.5 - _SELDOM) & (stays <= _SLUGGISH_STAYS))
        self._sluggish = (
            torn[np.argsort(stays[torn], kind="stable")] if count > _MOST_STATES // 2 else torn[:0]
        )
        self.is_adrift = np.count_nonzero(slow & (np.abs(frequency - 0.5) <= 0.5 - _SELDOM)) >= _MANY_SLOW
        self.familiar = self._keys[(frequency >= _RARE) & ~slow]
        # States from before a slow change may be on another peak, with no way back.
        agreement = (self._slow & np.isin(self._keys, present.splits))[self._ids].sum(axis=1)
        self._connected = np.flatnonzero(agreement >= np.quantile(agreement, 0.75, method="lower"))

    def _point(self, row: int) -> Point:
        return Point.at(self._states, row) if row < len(self._states.parent) else self.present

    def nearest(self, point: Point) -> Reference:
        """Where the chain hops between peaks no split is certain, but some are among the states on one peak."""
        shared = np.isin(self._keys, point.splits)[self._ids[self._connected]].sum(axis=1)
        order = self._connected[np.argsort(shared, kind="stable")[::-1]]
        near = order[: max(_FEWEST_NEAR, len(self._ids) // 4)]
        own = self._ids[near[0]]
        stable = np.bincount(self._ids[near].ravel(), minlength=len(self._keys))[own] >= _CERTAIN * len(near)
        certain = stable & self._weighty[own]
        return Reference(
            self._point(near[0]),
            *(self._keys[own[rows]] for rows in (certain, certain | self._slow[own], stable)),
        )

    def switches(self) -> Iterator[tuple[Longs, Longs]]:
        """The markers of pairs of peaks that differ in several splits and seldom alternate, the slowest first."""
        explained = np.zeros(len(self._keys), bool)
        for split in self._sluggish.tolist():
            if explained[split]:
                continue
            held = (self._ids == split).any(axis=1)
            there, elsewhere = (
                np.bincount(self._ids[rows].ravel(), minlength=len(self._keys)) / rows.sum()
                for rows in (held, ~held)
            )
            explained |= np.abs(there - elsewhere) > 0.5
            markers = self._keys[there - elsewhere >= _TOGETHER], self._keys[elsewhere - there >= _TOGETHER]
            if min(map(len, markers)) > 1:
                yield markers

    def farthest(self, states: Training) -> Point | None:
        """Of some earlier states, the one that lacks most of the splits that are firm now, if any lacks several."""
        firm = self.nearest(self.present).firm
        lacking = len(firm) - np.isin(splits_of(states), firm).sum(axis=1)
        return Point.at(states, int(lacking.argmax())) if lacking.max(initial=0) > 1 else None
