"""Site patterns: the distinct columns of an alignment, each with the number of sites that show it."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Bytes2, Floats, Words


def distinct_patterns(columns: Bytes2, state_sets: Words, states: int) -> tuple[Bytes2, Words, Floats]:
    """The distinct columns that hold data, ordered by which taxa they lack, over only the sets in use."""
    missing = np.uint64((1 << states) - 1)
    state_sets = state_sets & missing
    used = np.zeros(len(state_sets), bool)
    for row in columns:
        used[row] = True
    kept = np.unique(state_sets[used])
    recode = np.searchsorted(kept, state_sets).astype(np.uint8)
    rows = np.ascontiguousarray(recode[columns].T)
    gaps = rows == len(kept) - 1 if kept[-1] == missing else np.zeros(rows.shape, bool)
    keys = np.hstack([np.packbits(gaps, axis=1), rows])
    _, first, counts = np.unique(
        keys.view(f"S{keys.shape[1]}").ravel(), return_index=True, return_counts=True
    )
    filled = ~gaps[first].all(axis=1)
    return np.ascontiguousarray(rows[first[filled]].T), kept, counts[filled].astype(np.float64)
