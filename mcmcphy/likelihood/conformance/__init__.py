"""The checks that every backend must pass, in each of its variants and precisions."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from mcmcphy.likelihood.capabilities import (
    CATEGORY_MODELS,
    CATEGORY_WEIGHTS,
    PATTERN_LIKELIHOODS,
    READ_PARTIAL,
    WEIGHTED_SUM,
)
from mcmcphy.likelihood.conformance import buffers, optional, values
from mcmcphy.likelihood.conformance.rig import Subject, Trial

Check = Callable[[Trial, np.random.Generator], None]

# The capabilities that a check uses.
_NEEDS: dict[Check, set[str]] = {
    optional.weighted_sums: {WEIGHTED_SUM},
    optional.category_weights: {CATEGORY_WEIGHTS},
    optional.category_models: {CATEGORY_MODELS},
    optional.weighted_models: {CATEGORY_WEIGHTS, CATEGORY_MODELS},
    optional.pattern_likelihoods: {PATTERN_LIKELIHOODS},
    optional.patterns_of_mixtures: {PATTERN_LIKELIHOODS, CATEGORY_WEIGHTS, CATEGORY_MODELS},
    optional.read_partials: {READ_PARTIAL},
}
CHECKS: dict[str, Check] = {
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
        buffers.buffer_reuse,
        buffers.batching,
        buffers.threads,
        buffers.instances,
        *_NEEDS,
    )
}
_ANSWERS: dict[tuple[str, int], dict[int, Any]] = {}


def checks_for(capabilities: Collection[str]) -> list[str]:
    """The checks that a backend with these capabilities must pass."""
    return [name for name, check in CHECKS.items() if _NEEDS.get(check, set()) <= set(capabilities)]


def run_check(name: str, subject: Subject, seed: int = 1) -> None:
    """Raises `Mismatch` if the backend fails the check."""
    trial = Trial(subject, _ANSWERS.setdefault((name, seed), {}), count())
    CHECKS[name](trial, np.random.default_rng(seed))


def failure(name: str, subject: Subject) -> str:
    """Why the backend fails the check, or an empty string if it passes."""
    return _complaint(partial(run_check, name, subject))


def quick_failure(subject: Subject, kinds: list[tuple[int, int]], needs: Collection[str] = ()) -> str:
    """The same for one short check, which needs only the kernels for these pairs of state and category counts."""
    trial = Trial(subject, {}, count())
    return _complaint(partial(values.sample, trial, np.random.default_rng(1), kinds, needs))


def _complaint(check: Callable[[], None]) -> str:
    try:
        check()
    except Exception as error:  # a plug-in is anyone's code, and may raise anything
        return str(error) or type(error).__name__
    return ""
