"""Telling which of two peaks a tree is on, by *markers*: splits that one peak's trees have and the other's lack."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Flags, Longs, Longs2

ENOUGH_MARKERS = 0.7


def has_markers(splits: Longs2, markers: Longs) -> Flags:
    """[tree], given the keys of each one's splits."""
    return np.isin(splits, markers).sum(axis=1) >= ENOUGH_MARKERS * len(markers)


def count_crossings(on_one: Flags, on_other: Flags) -> int:
    """How often a series of trees goes from either peak to the other."""
    return int(np.count_nonzero(np.diff(on_one[on_one != on_other])))
