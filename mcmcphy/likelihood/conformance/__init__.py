"""The checks that every backend must pass, in each of its variants and precisions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.likelihood.conformance import buffers, values
from mcmcphy.likelihood.conformance.rig import Subject, Trial

CHECKS: dict[str, Callable[[Trial, np.random.Generator], None]] = {
    check.__name__: check
    for check in (
        values.dna,
        values.protein,
        values.morphology,
        values.partitions,
        values.pooled_blocks,
        values.invariant_sites,
        values.ambiguity,
        values.extreme_branches,
        values.edges,
        values.impossible_data,
        values.deep_trees,
        values.extreme_rates,
        values.weighted_sums,
        buffers.buffer_reuse,
        buffers.batching,
        buffers.threads,
        buffers.instances,
    )
}
_ANSWERS: dict[tuple[str, int], dict[int, Any]] = {}


def run_check(name: str, subject: Subject, seed: int = 1) -> None:
    """Raises `Mismatch` if the backend fails the check."""
    trial = Trial(subject, _ANSWERS.setdefault((name, seed), {}), count())
    CHECKS[name](trial, np.random.default_rng(seed))


def failure(name: str, subject: Subject) -> str:
    """Why the backend fails the check, or an empty string if it passes."""
    return _complaint(partial(run_check, name, subject))


def quick_failure(subject: Subject, blocks: Sequence[Block]) -> str:
    """The same for one short check, which needs no kernel that these blocks would not."""
    kinds = sorted({(block.states, block.categories) for block in blocks})
    return _complaint(partial(values.sample, Trial(subject, {}, count()), np.random.default_rng(1), kinds))


def _complaint(check: Callable[[], None]) -> str:
    try:
        check()
    except Exception as error:  # a plug-in is anyone's code, and may raise anything
        return str(error) or type(error).__name__
    return ""
