"""The likelihood in plain NumPy, to check the backends against.

It shares no method with them: transition probabilities come from a matrix exponential, not from the
eigensystem, and partials are held as logarithms, so that nothing is ever rescaled.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from mcmcphy.data.blocks import Block
from mcmcphy.jit.arrays import Floats, Floats2, Floats3
from mcmcphy.likelihood.calls import Edge, Term, Work
from mcmcphy.likelihood.interface import BlockModel, CategoryModels


class Process(NamedTuple):
    """A reversible substitution process and its rates. In a mixture, each rate has a generator and frequencies."""

    generator: Floats2 | Floats3
    frequencies: Floats | Floats2
    rates: Floats
    invariant: float = 0.0
    weights: Floats | None = None  # of the categories, if they are not equally likely

    @property
    def states(self) -> int:
        return self.frequencies.shape[-1]

    def transitions(self, length: float) -> Floats3:
        """P[category, from, to]."""
        return np.maximum(expm(self.generator * (self.rates * length)[:, None, None]), 0)

    def request(self, block: int) -> BlockModel | CategoryModels:
        """The same process, but for its weights, as a backend takes it."""
        root = np.sqrt(self.frequencies)
        down, across, flat = root[..., :, None], root[..., None, :], (*root.shape[:-1], -1)
        eigenvalues, rotation = np.linalg.eigh(self.generator * down / across)
        return (BlockModel if root.ndim == 1 else CategoryModels)(
            block=block,
            invariant=self.invariant,
            eigenvalues=np.minimum(eigenvalues, 0),
            vectors=(rotation / down).reshape(flat),
            inverse=(rotation.swapaxes(-1, -2) * across).reshape(flat),
            frequencies=self.frequencies,
            rates=self.rates,
        )


def reversible_generator(exchangeabilities: Floats2, frequencies: Floats) -> Floats2:
    """The rate matrix for a symmetric table of exchangeabilities, with one change expected in unit time."""
    generator = exchangeabilities * frequencies
    generator -= np.diag(generator.sum(axis=1))
    return generator / -(frequencies @ np.diag(generator))


def _log(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _split(logs: np.ndarray, axis: int | tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Values and their largest logarithm along an axis, such that exp(logs) = values * exp(largest)."""
    largest = logs.max(axis=axis, keepdims=True)
    largest[np.isinf(largest)] = 0
    return np.exp(logs - largest), largest


def _carry(transitions: Floats3, logs: Floats3) -> Floats3:
    """A partial, log L[category, pattern, state], as seen from the far end of its branch."""
    values, largest = _split(logs, 2)
    return _log(values @ transitions.transpose(0, 2, 1)) + largest


class NaiveBlock:
    """One block's share of an instance: it does what `interface` says, literally."""

    def __init__(self, block: Block, process: Process) -> None:
        self.block, self.process = block, process
        self._sets = block.state_sets[block.codes]
        self._partials: dict[int, Floats3] = {}
        self._matrices: dict[int, Floats3] = {}

    def _allowed(self, sets: np.ndarray) -> Floats2:
        return ((sets[:, None] >> np.arange(self.block.states, dtype=np.uint64)) & np.uint64(1)).astype(float)

    def partial(self, buffer: int) -> Floats3:
        """log L[category, pattern, state]."""
        if buffer >= len(self._sets):
            return self._partials[buffer]
        return np.repeat(_log(self._allowed(self._sets[buffer]))[None], self.block.categories, axis=0)

    def _carried(self, buffer: int, matrix: int) -> Floats3:
        return _carry(self._matrices[matrix], self.partial(buffer))

    def evaluate(self, work: Work) -> Floats | None:
        """Do the work. If it has an edge, return the log likelihood and its two derivatives."""
        self._matrices.update({matrix: self.process.transitions(t) for matrix, t in work.lengths.items()})
        for destination, left, left_matrix, right, right_matrix in work.operations:
            self._partials[destination] = self._carried(left, left_matrix) + self._carried(
                right, right_matrix
            )
        return self._join(work.edge) if work.edge else None

    def weighted_sum(self, destination: int, terms: Sequence[Term]) -> None:
        logs = [self._carried(source, matrix) + _log(np.array(weight)) for source, matrix, weight in terms]
        self._partials[destination] = np.logaddexp.reduce(logs)

    def _root_chances(self) -> Floats2:
        """[category, state], at a site that may vary."""
        process, count = self.process, self.block.categories
        weights = np.full(count, 1 / count) if process.weights is None else process.weights
        return weights[:, None] * process.frequencies

    def _rooted(self, buffer: int) -> Floats3:
        return self.partial(buffer) + _log((1 - self.process.invariant) * self._root_chances())[:, None]

    def terms(self, edge: Edge) -> Floats2:
        """[pattern, category] the logs of the likelihood's terms. That of invariant sites is last."""
        right = _carry(self.process.transitions(edge.length), self.partial(edge.right))
        variable = np.logaddexp.reduce(self._rooted(edge.left) + right, axis=2)
        constant = self._allowed(np.bitwise_and.reduce(self._sets)) @ self._root_chances().sum(axis=0)
        return np.column_stack([*variable, _log(self.process.invariant * constant)])

    def _join(self, edge: Edge) -> Floats:
        logs = np.logaddexp.reduce(self.terms(edge), axis=1)
        weights = self.block.weights
        if self.block.pooled:
            total = np.logaddexp.reduce(logs + _log(weights))
        else:
            total = weights[weights > 0] @ logs[weights > 0]
        if not edge.derivatives or np.isinf(total):
            return np.array([total, np.nan, np.nan])

        (near, near_log), (far, far_log) = (
            _split(self._rooted(edge.left), 2),
            _split(self.partial(edge.right), 2),
        )
        share = np.exp(near_log + far_log - (total if self.block.pooled else logs[:, None]))
        speed = self.process.generator * self.process.rates[:, None, None]
        transitions = self.process.transitions(edge.length)
        first, second = (
            (share * near * (far @ slope.transpose(0, 2, 1))).sum(axis=(0, 2))
            for slope in (speed @ transitions, speed @ speed @ transitions)
        )
        squares = (weights @ first) ** 2 if self.block.pooled else weights @ first**2
        return np.array([total, weights @ first, weights @ second - squares])
