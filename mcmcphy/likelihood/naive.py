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
from mcmcphy.likelihood.interface import BlockModel


class Process(NamedTuple):
    """A reversible substitution process, and its equally likely rates."""

    generator: Floats2
    frequencies: Floats
    rates: Floats
    invariant: float = 0.0

    def transitions(self, length: float) -> Floats3:
        """P[category, from, to]."""
        return np.maximum(expm(self.generator * (self.rates * length)[:, None, None]), 0)

    def request(self, block: int) -> BlockModel:
        """The same process, as a backend takes it."""
        root = np.sqrt(self.frequencies)
        eigenvalues, rotation = np.linalg.eigh(self.generator * root[:, None] / root)
        return BlockModel(
            block=block,
            invariant=self.invariant,
            eigenvalues=np.minimum(eigenvalues, 0),
            vectors=(rotation / root[:, None]).ravel(),
            inverse=(rotation.T * root).ravel(),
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

    def _partial(self, buffer: int) -> Floats3:
        if buffer >= len(self._sets):
            return self._partials[buffer]
        return np.repeat(_log(self._allowed(self._sets[buffer]))[None], self.block.categories, axis=0)

    def _carried(self, buffer: int, matrix: int) -> Floats3:
        return _carry(self._matrices[matrix], self._partial(buffer))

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

    def _join(self, edge: Edge) -> Floats:
        generator, frequencies, rates, invariant = self.process
        transitions = self.process.transitions(edge.length)
        left, right = self._partial(edge.left) + np.log(frequencies), self._partial(edge.right)
        left = left + _log(np.array((1 - invariant) / len(rates)))
        variable = np.logaddexp.reduce(left + _carry(transitions, right), axis=(0, 2))
        constant = self._allowed(np.bitwise_and.reduce(self._sets)) @ frequencies
        logs = np.logaddexp(variable, _log(invariant * constant))
        weights = self.block.weights
        if self.block.pooled:
            total = np.logaddexp.reduce(logs + _log(weights))
        else:
            total = weights[weights > 0] @ logs[weights > 0]
        if not edge.derivatives or np.isinf(total):
            return np.array([total, np.nan, np.nan])

        (near, near_log), (far, far_log) = _split(left, 2), _split(right, 2)
        share = np.exp(near_log + far_log - (total if self.block.pooled else logs[:, None]))
        speed = generator * rates[:, None, None]
        first, second = (
            (share * near * (far @ slope.transpose(0, 2, 1))).sum(axis=(0, 2))
            for slope in (speed @ transitions, speed @ speed @ transitions)
        )
        squares = (weights @ first) ** 2 if self.block.pooled else weights @ first**2
        return np.array([total, weights @ first, weights @ second - squares])
