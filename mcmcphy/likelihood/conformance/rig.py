"""Running the same requests on a backend and on the naive likelihood."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcmcphy.errors import McmcphyError
from mcmcphy.jit.arrays import Floats, Floats2
from mcmcphy.likelihood import calls
from mcmcphy.likelihood.calls import Edge, Term, Work
from mcmcphy.likelihood.conformance.cases import Part
from mcmcphy.likelihood.interface import (
    LOG_LIKELIHOOD,
    RESULT_WIDTH,
    PartialValues,
    PatternLikelihoods,
    Plugin,
    Precision,
    Shape,
)
from mcmcphy.likelihood.naive import NaiveBlock, Process

# Errors allowed in the log likelihood and its two derivatives, relative to their size plus the site count.
_TOLERANCES = {"double": np.array([1e-10, 1e-8, 1e-8]), "single": np.array([1e-6, 1e-4, 1e-4])}
# The same for one pattern's logarithm, relative to its size plus the tip count.
_PATTERN_TOLERANCES = {"double": 1e-10, "single": 1e-6}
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
        """A process with no weights keeps those that the block has."""
        self._backlog.append(partial(_replace_process, self._twins[block], process))
        request = process.request(block)
        names = ("eigenvalues", "vectors", "inverse", "frequencies", "rates")
        for name in names:
            setattr(request, name, np.pad(getattr(request, name), (0, 3), constant_values=np.nan))
        calls.set_model(self.instance, request)
        for name in names:  # the request is the caller's, to use again for another block
            getattr(request, name).fill(np.nan)
        if process.weights is not None:
            self.set_weights(block, process.weights)

    def set_weights(self, block: int, weights: Floats) -> None:
        twin, longer = self._twins[block], np.append(weights, np.nan)
        self._backlog.append(lambda: _replace_process(twin, twin.process._replace(weights=weights)))
        calls.set_category_weights(self.instance, block, longer)
        longer.fill(np.nan)

    def weighted_sum(self, destination: int, terms: Sequence[Term]) -> None:
        calls.weighted_sum(self.instance, destination, terms)
        self._backlog += [partial(twin.weighted_sum, destination, terms) for twin in self._twins]

    def run(self, work: Work) -> Floats2:
        """Do the work on the backend alone, from arrays longer than their counts, as the sampler's are."""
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

    def run_both(self, work: Work) -> None:
        self.run(work)
        self._backlog += [partial(self._twins[block].evaluate, work) for block in work.blocks]

    def compare(self, work: Work) -> Floats2:
        """Do the work on both, and insist that they agree."""
        results = self.run(work)
        answers = self._answer(lambda: [self._twins[block].evaluate(work) for block in work.blocks])
        for block, expected in zip(work.blocks, answers, strict=True):
            if expected is not None and not self._close(block, results[block], expected):
                known = ~np.isnan(expected)
                raise Mismatch(
                    f"block {block}, {work.edge}: got {results[block][known].tolist()}, "
                    f"expected {expected[known].tolist()}"
                )
        return results

    def compare_patterns(self, block: int, edge: Edge) -> None:
        expected = self._answer(partial(self._twins[block].terms, edge))
        request = PatternLikelihoods(
            block=block, edge_left=edge.left, edge_right=edge.right, edge_length=edge.length
        )
        for by_category in (False, True):
            request.by_category = by_category
            request.logs, request.terms = _room(expected.shape[:1]), _room(expected.shape)
            calls.call(self.instance, "pattern_likelihoods", request)
            logs = self._written(block, request.logs)
            self._require_logs(block, logs, np.logaddexp.reduce(expected, axis=1), f"likelihood at {edge}")
            if by_category:
                self._require_logs(block, self._written(block, request.terms), expected, f"terms at {edge}")
            elif (request.terms != _UNTOUCHED).any():
                raise Mismatch("it wrote terms that were not asked for")

    def compare_partial(self, block: int, buffer: int) -> None:
        expected = self._answer(partial(self._twins[block].partial, buffer)).swapaxes(0, 1)
        request = PartialValues(
            block=block, partial=buffer, values=_room(expected.shape), log_scales=_room(expected.shape[:2])
        )
        calls.call(self.instance, "read_partial", request)
        values, scales = self._written(block, request.values), self._written(block, request.log_scales)
        largest = values.max(axis=2)
        if not ((largest == 0) | ((largest >= 0.5) & (largest <= 2))).all():
            raise Mismatch(f"block {block}: the largest values of partial {buffer} are not between 1/2 and 2")
        with np.errstate(divide="ignore", invalid="ignore"):
            self._require_logs(block, np.log(values) + scales[..., None], expected, f"partial {buffer}")

    def _written(self, block: int, room: np.ndarray) -> np.ndarray:
        """The part of a `_room` that must have been written: the patterns that have a weight."""
        if any((room.take(-1, axis) != _UNTOUCHED).any() for axis in range(room.ndim)):
            raise Mismatch("it wrote to a spare row or column")
        return room[(slice(-1),) * room.ndim][self.shape.blocks[block].weights != 0]

    def _require_logs(self, block: int, got: np.ndarray, expected: np.ndarray, what: str) -> None:
        patterns = np.flatnonzero(self.shape.blocks[block].weights)
        expected, tolerance = expected[patterns], _PATTERN_TOLERANCES[self.shape.precision]
        wrong = ~np.isclose(got, expected, tolerance, tolerance * self.shape.tips)
        if wrong.any():
            place = tuple(np.argwhere(wrong)[0])
            raise Mismatch(
                f"block {block}, pattern {patterns[place[0]]}, log {what}: "
                f"got {got[place]}, expected {expected[place]}"
            )

    def _answer(self, ask_twins: Callable[[], Any]) -> Any:
        self._backlog.append(ask_twins)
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


def _replace_process(twin: NaiveBlock, process: Process) -> None:
    twin.process = process._replace(weights=twin.process.weights) if process.weights is None else process


def _room(shape: Sequence[int]) -> np.ndarray:
    """An array for a backend to write in, one longer on every axis than it need be."""
    return np.full([size + 1 for size in shape], _UNTOUCHED)


def require_identical(got: np.ndarray, expected: np.ndarray, change: str) -> None:
    if not np.array_equal(got, expected):
        raise Mismatch(f"the result changed {change}: {got.tolist()}, but before {expected.tolist()}")
