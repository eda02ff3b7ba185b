"""The layout of a run's checkpoint: numeric arrays, by name.

Those under `state/` are trees, values, temperatures and counts, from which any release continues validly. Those
under `internal/` let the release that wrote them continue exactly; any other ignores them and learns anew.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

# Raise this whenever the meaning of anything under `internal/` changes.
INTERNALS_VERSION = 2


def filed_under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {prefix + name: array for name, array in arrays.items()}


def unpack(checkpoint: Mapping[str, np.ndarray], moves: Sequence[str]) -> dict[str, np.ndarray]:
    """The arrays that this release can use, without their prefixes, and with counts in the order of `moves`."""
    state, internal = (
        {
            key.removeprefix(prefix): np.asarray(value)
            for key, value in checkpoint.items()
            if key.startswith(prefix)
        }
        for prefix in ("state/", "internal/")
    )
    saved_moves = state["moves"].tobytes().decode().split("\n")
    if saved_moves == list(moves):
        return state | internal if list(internal.get("version", ())) == [INTERNALS_VERSION] else state
    matches = np.array([[saved == move for saved in saved_moves] for move in moves], np.int64)
    return state | {
        "counts": matches @ state["counts"],
        "window_proposals": state["window_proposals"] @ matches.T,
    }
