"""State frequencies counted from the data."""

from __future__ import annotations

import numpy as np

from mcmcphy.data.characters import Characters, column_states
from mcmcphy.jit.arrays import Floats

_ROUNDS = 8
_RAREST = 1e-4


def empirical_frequencies(*characters: Characters) -> Floats:
    """Pooled over the arguments, which share a data type, and counted as IQ-TREE does.

    From equal frequencies, each of eight rounds shares out every ambiguous or missing cell in proportion to
    the last round's result. A state rarer than 0.0001 is then raised to that, at the commonest one's expense.
    """
    states = max(int(column_states(part).max(initial=2)) for part in characters)
    counts = np.concatenate([_count_codes(part) for part in characters])
    state_sets = np.concatenate([part.state_sets for part in characters])[counts > 0]
    allowed = (state_sets[:, None] >> np.arange(states, dtype=np.uint64)) & np.uint64(1)
    frequencies = np.full(states, 1.0 / states)
    for _ in range(_ROUNDS if counts.any() else 0):
        shares = allowed * frequencies
        frequencies = counts[counts > 0] @ (shares / shares.sum(axis=1, keepdims=True)) / counts.sum()
    frequencies = np.maximum(frequencies, _RAREST)
    frequencies[frequencies.argmax()] += 1.0 - frequencies.sum()
    return frequencies


def _count_codes(characters: Characters) -> Floats:
    counts = np.zeros(len(characters.state_sets))
    for row in characters.codes:
        counts += np.bincount(row, minlength=len(counts))
    return counts
