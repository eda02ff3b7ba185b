"""Running the same requests on a backend and on the naive likelihood."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcmcphy.errors import McmcphyError
from mcmcphy.jit.arrays import Floats, Floats2
from mcmcphy.likelihood import calls
from mcmcphy.likelihood.calls import Term, Work
from mcmcphy.likelihood.conformance.cases import Part
from mcmcphy.likelihood.interface import LOG_LIKELIHOOD, RESULT_WIDTH, Plugin, Precision, Shape
from mcmcphy.likelihood.naive import NaiveBlock, Process

# Errors allowed in the log likelihood and its two derivatives, relative to their size plus the site count.
_TOLERANCES = {"double": np.array([1e-10, 1e-8, 1e-8]), "single": np.array([1e-6, 1e-4, 1e-4])}
_UNTOUCHED = 12345.0


class Mismatch(McmcphyError):
    """A backend broke the contract."""


class Subject(NamedTuple):
    """What is being checked."""

    plugin: Plugin
    variant: str | None
    precision: Precision


class Trial(NamedTuple):
    """One check of one subject. The naive answers are slow, and are kept for the next subject."""

    subject: Subject
    answers: dict[int, Any]
    questions: Iterator[int]  # numbers the comparisons


class Rig:
    """An instance with two spare buffers of each kind for every tip, and its naive twin."""

    def __init__(self, trial: Trial, parts: Sequence[Part], threads: int = 1) -> None:
        self._trial, subject = trial, trial.subject
        blocks = tuple(part.block for part in parts)
        tips = len(blocks[0].codes)
        self.shape = Shape(blocks, 2 * tips, 4 * tips, subject.precision, threads, subject.variant)
        self.instance = subject.plugin.create(self.shape)
        self._twins = [NaiveBlock(*part) for part in parts]
        self._backlog: list[Callable[[], Any]] = []  # what the twins must do before they can answer
        for index, part in enumerate(parts):
            self.set_model(index, part.process)

    def set_model(self, block: int, process: Process) -> None:
        self._backlog.append(partial(setattr, self._twins[block], "process", process))
        request = process.request(block)
        names = ("eigenvalues", "vectors", "inverse", "frequencies", "rates")
        for name in names:
            setattr(request, name, np.append(getattr(request, name), [np.nan] * 3))
        calls.set_model(self.instance, request)
        for name in names:  # the request is the caller's, to use again for another block
            getattr(request, name).fill(np.nan)

    def weighted_sum(self, destination: int, terms: Sequence[Term]) -> None:
        calls.weighted_sum(self.instance, destination, terms)
        self._backlog += [partial(twin.weighted_sum, destination, terms) for twin in self._twins]

    def run(self, work: Work) -> Floats2:
        """Do the work on the backend alone, from arrays longer than their counts, as the engine's are."""
        batch = calls.make_batch(work)
        batch.blocks = np.append(batch.blocks, [-1])
        batch.matrices, batch.lengths = np.append(batch.matrices, [-1]), np.append(batch.lengths, [np.nan])
        batch.operations = np.pad(batch.operations, [(0, 1), (0, 0)], constant_values=-1)
        batch.results = np.full((len(self._twins), RESULT_WIDTH), _UNTOUCHED)
        results = calls.evaluate(self.instance, batch)
        written = work.blocks if work.edge else ()
        if (np.delete(results, list(written), axis=0) != _UNTOUCHED).any():
            raise Mismatch("it wrote a row of results that was not asked for")
        return results

    def compare(self, work: Work) -> Floats2:
        """Do the work on both, and insist that they agree."""
        results = self.run(work)
        for block, expected in zip(work.blocks, self._expected(work), strict=True):
            if expected is not None and not self._close(block, results[block], expected):
                known = ~np.isnan(expected)
                raise Mismatch(
                    f"block {block}, {work.edge}: got {results[block][known].tolist()}, "
                    f"expected {expected[known].tolist()}"
                )
        return results

    def _expected(self, work: Work) -> list[Floats | None]:
        self._backlog.append(lambda: [self._twins[block].evaluate(work) for block in work.blocks])
        question = next(self._trial.questions)
        if question not in self._trial.answers:
            self._trial.answers[question] = [step() for step in self._backlog][-1]
            self._backlog.clear()
        return self._trial.answers[question]

    def _close(self, block: int, got: Floats, expected: Floats) -> bool:
        if np.isinf(expected[LOG_LIKELIHOOD]):
            return bool(got[LOG_LIKELIHOOD] == expected[LOG_LIKELIHOOD])
        data = self.shape.blocks[block]
        size = np.abs(expected) + (0 if data.pooled else data.weights.sum()) + self.shape.tips
        known = ~np.isnan(expected)
        return bool((np.abs(got - expected) <= _TOLERANCES[self.shape.precision] * size)[known].all())


def require_identical(got: np.ndarray, expected: np.ndarray, change: str) -> None:
    if not np.array_equal(got, expected):
        raise Mismatch(f"the result changed {change}: {got.tolist()}, but before {expected.tolist()}")
