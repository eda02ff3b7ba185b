"""A full traversal in BEAGLE's SSE kernels, set up in their favour: compact tips and no rescaling.

The `beagle` plug-in pays for exact matrices and for rescaling each category, so it would flatter `native`.
"""

import ctypes

import numpy as np

from mcmcphy.likelihood.conformance.cases import Part, Tree
from mcmcphy_backends.beagle.library import (
    OP_NONE,
    PRECISION_FLAGS,
    VECTOR_SSE,
    InstanceDetails,
    explain,
    library,
)


def _call(name: str, *arguments: object) -> int:
    passed = [argument.ctypes if isinstance(argument, np.ndarray) else argument for argument in arguments]
    status = library()[f"beagle{name}"](*passed)
    if status < 0:
        raise SystemExit(f"beagle{name}: {explain(status)}")
    return status


def _ints(values: object) -> np.ndarray:
    return np.array(values, np.intc, ndmin=1)


class BeagleTraversal:
    """The part's tips must be unambiguous, and it may have no invariant sites."""

    def __init__(self, tree: Tree, part: Part) -> None:
        block, details = part.block, InstanceDetails()
        tips, patterns = block.codes.shape
        edge_matrix = len(tree.lengths)
        sizes = (tips, tips - 2, tips, block.states, patterns, 1, edge_matrix + 1, block.categories, 0)
        flags = ctypes.c_long(VECTOR_SSE | PRECISION_FLAGS["double"])
        self._handle = _call("CreateInstance", *sizes, None, 0, flags, flags, ctypes.byref(details))
        self.implementation = details.implementation.decode()
        self._send(part)
        self._matrices = _ints([*tree.lengths, edge_matrix])
        self._lengths = np.array([*tree.lengths.values(), tree.edge.length])
        self._operations = _ints([(node, OP_NONE, OP_NONE, *inputs) for node, *inputs in tree.operations])
        child, parent = sorted((tree.edge.left, tree.edge.right))
        ends = [_ints(parent), _ints(child), _ints(edge_matrix)]
        self._edge = (*ends, None, None, _ints(0), _ints(0), _ints(OP_NONE), 1)

    def _send(self, part: Part) -> None:
        block, model = part.block, part.process.request(0)
        states = _ints(np.log2(block.state_sets))
        for tip, codes in enumerate(block.codes):
            _call("SetTipStates", self._handle, tip, states[codes])
        _call("SetPatternWeights", self._handle, block.weights)
        _call("SetCategoryRates", self._handle, model.rates)
        _call("SetCategoryWeights", self._handle, 0, np.full(block.categories, 1 / block.categories))
        _call("SetStateFrequencies", self._handle, 0, model.frequencies)
        _call("SetEigenDecomposition", self._handle, 0, model.vectors, model.inverse, model.eigenvalues)

    def __call__(self) -> float:
        handle, result = self._handle, np.zeros(1)
        _call(
            "UpdateTransitionMatrices",
            handle,
            0,
            self._matrices,
            None,
            None,
            self._lengths,
            len(self._lengths),
        )
        _call("UpdatePartials", handle, self._operations, len(self._operations), OP_NONE)
        _call("CalculateEdgeLogLikelihoods", handle, *self._edge, result, None, None)
        return float(result[0])

    def close(self) -> None:
        _call("FinalizeInstance", self._handle)
