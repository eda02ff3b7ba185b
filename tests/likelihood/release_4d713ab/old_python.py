"""The plug-in in the manual of release 4d713ab. It stands for other people's code: never change it."""

import numpy as np
from scipy.special import logsumexp

from mcmcphy.plugin import NO_EDGE, Availability, PythonInstance


class Buffers:
    """One block's share. A partial is values[category, pattern, state] and log scales[category, pattern]."""

    def __init__(self, block):
        self.block, self.matrices = block, {}
        allowed = block.state_sets[:, None] >> np.arange(block.states, dtype=np.uint64) & np.uint64(1)
        tips = allowed.astype(float)[block.codes]
        self.partials = {tip: (values, 0.0) for tip, values in enumerate(tips)}
        self.constant = tips.min(axis=0)

    def set_model(self, model):
        n = self.block.states
        self.speeds = np.outer(model.rates[: self.block.categories], model.eigenvalues[:n])
        self.vectors = model.vectors[: n * n].reshape(n, n).copy()
        self.inverse = model.inverse[: n * n].reshape(n, n).copy()
        self.frequencies, self.invariant = model.frequencies[:n].copy(), model.invariant

    def matrix(self, length, order=0):
        """P, or a derivative, transposed."""
        change = np.expm1(self.speeds * length)
        factors = (change + 1) * self.speeds**order if order else change
        product = (self.vectors * factors[:, None]) @ self.inverse
        return (product if order else np.maximum(product + np.eye(self.block.states), 0)).mT

    def combine(self, destination, left, left_matrix, right, right_matrix):
        (a, a_scale), (b, b_scale) = self.partials[left], self.partials[right]
        values = (a @ self.matrices[left_matrix]) * (b @ self.matrices[right_matrix])
        largest = np.maximum(values.max(axis=2), 1e-300)
        self.partials[destination] = values / largest[..., None], a_scale + b_scale + np.log(largest)

    @np.errstate(all="ignore")
    def join(self, left, right, length):
        (a, a_scale), (b, b_scale) = self.partials[left], self.partials[right]
        a = a * self.frequencies * (1 - self.invariant) / self.block.categories
        terms = [(a * (b @ self.matrix(length, order))).sum(axis=2) for order in range(3)]
        variable = logsumexp(np.log(terms[0]) + a_scale + b_scale, axis=0)
        logs = np.logaddexp(variable, np.log(self.invariant * self.constant @ self.frequencies))
        weights = self.block.weights
        if self.block.pooled:
            logs = logsumexp(logs, b=weights)
        first, second = ((term * np.exp(a_scale + b_scale - logs)).sum(axis=0) for term in terms[1:])
        if self.block.pooled:
            return logs, weights @ first, weights @ second - (weights @ first) ** 2
        return weights @ logs, weights @ first, weights @ (second - first**2)


class Worker:
    def __init__(self, shape):
        self.blocks = [Buffers(block) for block in shape.blocks]

    def set_model(self, model):
        self.blocks[model.block].set_model(model)

    def evaluate(self, batch):
        for number in batch.blocks[: batch.block_count]:
            buffers = self.blocks[number]
            for index in range(batch.matrix_count):
                buffers.matrices[batch.matrices[index]] = buffers.matrix(batch.lengths[index])
            for operation in batch.operations[: batch.operation_count]:
                buffers.combine(*operation)
            if batch.edge_left != NO_EDGE:
                batch.results[number] = buffers.join(batch.edge_left, batch.edge_right, batch.edge_length)


class Plugin:
    def availability(self):
        return Availability(True, last_resort=True)

    def memory(self, shape):
        cells = sum(len(block.weights) * block.categories * (block.states + 1) for block in shape.blocks)
        return 8 * cells * (shape.tips + shape.partials)

    def create(self, shape):
        worker = Worker(shape)
        return PythonInstance(worker.set_model, worker.evaluate)


plugin = Plugin()
