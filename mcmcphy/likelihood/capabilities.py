"""What a backend can do beyond `set_model` and `evaluate`. Each capability is one optional function."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.errors import InputError
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.interface import (
    CategoryModels,
    CategoryWeights,
    Instance,
    PartialValues,
    PatternLikelihoods,
    Plugin,
    Shape,
    WeightedSum,
)

WEIGHTED_SUM = "weighted_sum"
CATEGORY_WEIGHTS = "category_weights"
CATEGORY_MODELS = "category_models"
PATTERN_LIKELIHOODS = "pattern_likelihoods"
READ_PARTIAL = "read_partial"


class Capability(NamedTuple):
    function: str  # its field of `Functions`
    request: type[Struct]
    phrase: str  # what a user is told that an analysis needs


CAPABILITIES = {
    WEIGHTED_SUM: Capability("weighted_sum", WeightedSum, "weighted sums (for generalized pruning)"),
    CATEGORY_WEIGHTS: Capability(
        "set_category_weights", CategoryWeights, "categories of unequal weight (for +R and mixtures)"
    ),
    CATEGORY_MODELS: Capability(
        "set_category_models", CategoryModels, "a substitution model for each category (for mixtures)"
    ),
    PATTERN_LIKELIHOODS: Capability("pattern_likelihoods", PatternLikelihoods, "the likelihood of each site"),
    READ_PARTIAL: Capability("read_partial", PartialValues, "the likelihoods of states at inner nodes"),
}


def capabilities_of(plugin: Plugin, among: Collection[str] = CAPABILITIES) -> frozenset[str]:
    """Those of `among` that the plug-in declares."""
    if hasattr(plugin, "capabilities"):
        return frozenset(plugin.capabilities()).intersection(among)
    if WEIGHTED_SUM not in among:
        return frozenset()
    # Weighted sums are older than declarations, so only an instance shows whether it has them.
    block = Block(4, 1, np.zeros((3, 1), np.uint8), np.array([1, 2, 4, 8], np.uint64), np.ones(1))
    variant = next(iter(plugin.availability().variants), None)
    return offered_by(plugin.create(Shape((block,), 1, 2, variant=variant))) & {WEIGHTED_SUM}


def offered_by(instance: Instance) -> frozenset[str]:
    """The capabilities for which an instance has a function."""
    functions = instance.functions
    return frozenset(name for name, each in CAPABILITIES.items() if getattr(functions, each.function))


def in_words(capabilities: Collection[str]) -> str:
    return " and ".join(each.phrase for name, each in CAPABILITIES.items() if name in capabilities)


def require_capabilities(backend: str, has: Collection[str], needs: Collection[str]) -> None:
    """Refuse a backend by name. Compiled code tests no address, so give it only instances that pass this."""
    if lacks := set(needs).difference(has):
        raise InputError(
            f"this analysis needs {in_words(lacks)}, which the backend {backend!r} lacks",
            "Choose another with --backend, or leave that option out.",
        )
