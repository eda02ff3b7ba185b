"""Partial likelihoods as recipes, which a workspace computes when they are needed.

A recipe never changes. The workspace hands out its buffers in turn, and when none is left forgets them all,
so its memory follows what one question needs, and not the size of the DAG.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from mcmcphy.dag import lengths
from mcmcphy.likelihood.calls import check, set_model
from mcmcphy.likelihood.interface import (
    OPERATION_WIDTH,
    RESULT_WIDTH,
    Batch,
    BlockModel,
    Plugin,
    Shape,
    WeightedSum,
)
from mcmcphy.model.state import Model

_FIRST_BYTES, _FIRST_PARTIALS, _FIRST_TERMS = 128 << 20, 2048, 32


@dataclass(eq=False, slots=True)
class Partial:
    """The product of two inputs, each at the end of a branch; or with `weights`, the weighted sum of some."""

    inputs: Sequence[Partial] = ()
    lengths: Sequence[float] = ()
    weights: Sequence[float] = ()
    buffer: int = -1
    era: float = -1  # the buffer holds it until the workspace's era passes this


def tip(taxon: int) -> Partial:
    return Partial(buffer=taxon, era=math.inf)


class Term(NamedTuple):
    """A partial at the far end of a branch."""

    partial: Partial
    length: float
    weight: float = 1.0
    free: bool = True


class Fit(NamedTuple):
    score: float
    central: float
    lengths: list[list[float]]  # [corner][term]


class Workspace:
    def __init__(self, plugin: Plugin, shape: Shape, model: Model) -> None:
        """`shape` gives the data and the hardware; the numbers of buffers are the workspace's affair."""
        self.model, self._plugin, self._shape = model, plugin, shape
        self._era = 0
        one, two = (plugin.memory(replace(shape, partials=count, matrices=1)) for count in (1, 2))
        self._allocate(min(_FIRST_PARTIALS, _FIRST_BYTES // max(two - one, 1)), _FIRST_TERMS)

    def _allocate(self, partials: int, terms: int) -> None:
        blocks, matrices = len(self._shape.blocks), lengths.TERM_MATRICES + terms
        self._partials = partials
        self.__dict__.pop("_instance", None)  # never hold two at once
        shape = replace(self._shape, partials=partials + lengths.SCRATCH_PARTIALS, matrices=matrices)
        self._instance = self._plugin.create(shape)
        self._kernel = lengths.Kernel(
            functions=self._instance.functions,
            model=self.model,
            batch=Batch(
                block_count=blocks,
                blocks=np.arange(blocks),
                matrices=np.zeros(matrices),
                lengths=np.zeros(matrices),
                operations=np.zeros((lengths.SCRATCH_PARTIALS, OPERATION_WIDTH)),
                derivatives=True,
                results=np.zeros((blocks, RESULT_WIDTH)),
            ),
            sum=WeightedSum(**{name: np.zeros(terms) for name in ("sources", "matrices", "weights")}),
            scratch=shape.tips + partials,
            first=np.zeros(5),
            **{name: np.zeros(terms) for name in ("source", "length", "weight", "free")},
            **{name: np.zeros(4) for name in ("corner_partial", "corner_matrix")},
        )
        self.send_model()

    def send_model(self) -> None:
        """Take up the model's present values."""
        rows = ("invariant", "eigenvalues", "vectors", "inverse", "frequencies", "rates")
        for block in range(len(self._shape.blocks)):
            values = {name: getattr(self.model, name)[block] for name in rows}
            set_model(self._instance, BlockModel(block=block, **values))
        self._forget()

    def _forget(self) -> None:
        self._era += 1
        self._used = 0

    def _missing(self, wanted: Sequence[Partial]) -> list[Partial]:
        """What must be computed, each after its inputs."""
        era, listed = self._era, dict[Partial, None]()
        stack = [partial for partial in wanted if partial.era < era]
        while stack:
            waiting = [partial for partial in stack[-1].inputs if partial.era < era and partial not in listed]
            if waiting:
                stack += waiting
            else:
                listed[stack.pop()] = None
        return list(listed)

    def _compute(self, wanted: Sequence[Partial]) -> None:
        missing = self._missing(wanted)
        terms = max([len(wanted), *(len(partial.inputs) for partial in missing)])
        room = len(self._kernel.source)
        if self._used + len(missing) > self._partials or terms > room:
            self._forget()
            missing = self._missing(wanted)
            if 2 * len(missing) > self._partials or terms > room:
                self._allocate(max(self._partials, 3 * len(missing)), max(room, 2 * terms))
        kernel, tips = self._kernel, self._shape.tips
        for partial in missing:
            partial.buffer, partial.era = tips + self._used, self._era
            self._used += 1
            if partial.weights:
                self._load(partial.inputs, partial.lengths, partial.weights)
                lengths.mix(kernel, partial.buffer, 0, len(partial.inputs))
            else:
                (left, right), (left_length, right_length) = partial.inputs, partial.lengths
                lengths.join(kernel, partial.buffer, left.buffer, left_length, right.buffer, right_length)

    def _load(self, partials: Sequence[Partial], branches: Sequence[float], weights: Sequence[float]) -> None:
        kernel, count = self._kernel, len(partials)
        kernel.source[:count] = [partial.buffer for partial in partials]
        kernel.length[:count], kernel.weight[:count] = branches, weights

    def score(self, above: Partial, below: Partial, length: float) -> float:
        """The log likelihood across one branch."""
        self._compute((above, below))
        score = lengths.score_branch(self._kernel, above.buffer, below.buffer, length)
        check(self._instance, self._kernel.status)
        return score

    def fit_branch(self, above: Partial, below: Partial, length: float) -> tuple[float, float]:
        """The best log likelihood across one branch, and the length that gives it."""
        self._compute((above, below))
        length = lengths.fit_branch(self._kernel, above.buffer, below.buffer, length)
        check(self._instance, self._kernel.status)
        return self._kernel.score, length

    def fit_quartet(self, corners: Sequence[Sequence[Term]], central: float) -> Fit:
        """Optimise the central branch and the free terms. Each corner's weights must sum to 1."""
        partials, branches, weights, free = zip(*(term for terms in corners for term in terms), strict=True)
        self._compute(partials)
        self._load(partials, branches, weights)
        kernel, first = self._kernel, list(accumulate(map(len, corners), initial=0))
        kernel.first[:], kernel.free[: len(free)] = first, free
        central = lengths.fit_quartet(kernel, central)
        check(self._instance, kernel.status)
        fitted = kernel.length[: len(free)].tolist()
        return Fit(kernel.score, central, [fitted[start:end] for start, end in pairwise(first)])
