"""Creating and freeing BEAGLE instances, laid out as `state` says."""

from __future__ import annotations

import ctypes
import weakref
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.errors import McmcphyError
from mcmcphy.jit.arrays import Floats2, Ints2, Words
from mcmcphy.jit.compile import address_of
from mcmcphy.likelihood.constant import constant_sets
from mcmcphy.likelihood.deferred import Deferred
from mcmcphy.likelihood.interface import Functions, Shape
from mcmcphy_backends.beagle import models, readout, requests
from mcmcphy_backends.beagle.library import (
    OP_NONE,
    OP_WIDTH,
    PRECISION_FLAGS,
    SCALERS_LOG,
    SCALING_MANUAL,
    VECTOR_SSE,
    InstanceDetails,
    explain,
    library,
)
from mcmcphy_backends.beagle.state import (
    CHILDREN,
    FIRST_DERIVATIVES,
    MATRICES,
    MODELS,
    ORDERS,
    PARENTS,
    SCALES,
    SECOND_DERIVATIVES,
    Blocks,
    BlockState,
    Routines,
)

# Mixing by BEAGLE leaves a wide margin to the least normal number.
_RAREST_CHANGE = {"single": 1e-9, "double": 1e-30}


class _Numbers(NamedTuple):
    """BEAGLE's numbers for the buffers after the caller's."""

    spare: int
    constant: int  # a partial: 1 in the states that every tip allows
    edge_scale: int
    zero_scale: int
    constant_scale: int
    identity: int  # a matrix
    plain: int


def _numbers(block: Block, shape: Shape) -> _Numbers:
    categories = block.categories
    working = shape.partials * categories
    spare, zero_scale = shape.tips + working, working + categories
    identity = (shape.matrices + ORDERS) * categories
    return _Numbers(spare, spare + 1, working, zero_scale, zero_scale + 1, identity, categories + 1)


def memory(shape: Shape) -> int:
    """For a CPU resource. On a GPU, most of this is the device's."""
    reals = 0
    for block in shape.blocks:
        buffers = shape.tips + shape.partials * block.categories
        reals += buffers * len(block.weights) * (block.states + 2)
        reals += (block.categories + 2) * block.states**3  # its room for eigensystems, which we do not use
        reals += (shape.matrices + ORDERS) * block.categories * block.states * (block.states + 2)
    return reals * (4 if shape.precision == "single" else 8)


def _checked(status: int) -> int:
    if status < 0:
        raise McmcphyError(explain(status))
    return status


def _create(block: Block, shape: Shape, resource: int) -> int:
    numbers = _numbers(block, shape)
    counts = {
        "tips": shape.tips,
        "partials": numbers.constant + 1,
        "compact tips": 0,
        "states": block.states,
        "patterns": len(block.weights),
        "models": numbers.plain + 1,
        "matrices": numbers.identity + 1,
        "categories": 1,
        "scales": numbers.constant_scale + 1,
    }
    preferred = ctypes.c_long(VECTOR_SSE)
    required = ctypes.c_long(PRECISION_FLAGS[shape.precision] | SCALING_MANUAL | SCALERS_LOG)
    allowed, details = ctypes.byref(ctypes.c_int(resource)), ctypes.byref(InstanceDetails())
    return _checked(
        library().beagleCreateInstance(*counts.values(), allowed, 1, preferred, required, details)
    )


def _indicators(sets: Words, states: int) -> Floats2:
    return (sets[:, None] >> np.arange(states, dtype=np.uint64) & np.uint64(1)).astype(float)


def _list(*numbers: int) -> Any:
    return np.array(numbers, np.int32).ctypes


def _send_data(block: BlockState, numbers: _Numbers) -> None:
    beagle, handle = library(), block.handle
    _checked(beagle.beagleSetPatternWeights(handle, block.weights.ctypes))
    _checked(beagle.beagleSetCategoryWeights(handle, numbers.plain, np.ones(1).ctypes))
    _checked(beagle.beagleResetScaleFactors(handle, numbers.zero_scale))
    identity = np.eye(block.states).ctypes
    _checked(beagle.beagleSetTransitionMatrix(handle, numbers.identity, identity, ctypes.c_double(1)))
    _send_constant_patterns(block, numbers)
    for tip, codes in enumerate(block.codes):
        _checked(beagle.beagleSetTipPartials(handle, tip, block.allowed[codes].ctypes))


def _send_constant_patterns(block: BlockState, numbers: _Numbers) -> None:
    """The subset of invariant sites. Its scale must be 0 at a constant pattern, and elsewhere below any other.

    A scale buffer cannot be set. So small values are rescaled, and two buffers are added to each other in turn.
    """
    beagle, handle = library(), block.handle
    indicators = _indicators(block.constant_sets, block.states)
    seeds = np.where(indicators.any(axis=1, keepdims=True), np.ones(block.states), 2.0**-30)
    # They borrow a tip, because beagleSetPartials leaves rubbish in the padding of an odd number of states.
    _checked(beagle.beagleSetTipPartials(handle, 0, seeds.ctypes))
    own, other = numbers.constant_scale, numbers.edge_scale
    operation = _list(numbers.constant, own, OP_NONE, *[0, numbers.identity] * 2)
    _checked(beagle.beagleUpdatePartials(handle, operation, 1, OP_NONE))
    _checked(beagle.beagleResetScaleFactors(handle, other))
    for source, total in [(own, other), (other, own)] * 18:  # to about -1e9
        _checked(beagle.beagleAccumulateScaleFactors(handle, _list(source), 1, total))
    _checked(beagle.beagleSetPartials(handle, numbers.constant, indicators.ctypes))


def _subsets(block: Block, shape: Shape, numbers: _Numbers) -> Ints2:
    """All but the categories' ends and scales, which each edge sets."""
    subsets = np.zeros((SCALES + 1, block.categories + 1), np.int32)
    subsets[MODELS] = range(block.categories + 1)
    for order, row in enumerate((MATRICES, FIRST_DERIVATIVES, SECOND_DERIVATIVES)):
        subsets[row] = (shape.matrices + order) * block.categories + subsets[MODELS]
    subsets[[PARENTS, CHILDREN], -1] = numbers.constant
    subsets[[MATRICES, SCALES], -1] = numbers.identity, numbers.constant_scale
    return subsets


def _routines() -> Routines:
    names = Routines.__annotations__
    return Routines(**{name: ctypes.cast(library()[name], ctypes.c_void_p).value for name in names})


def _never_empty(block: Block) -> Block:
    if len(block.weights):
        return block
    return replace(block, codes=np.zeros((len(block.codes), 1), np.uint8), weights=np.zeros(1))


def _new_block(index: int, given: Block, shape: Shape, resource: int) -> BlockState:
    block, numbers = _never_empty(given), _numbers(given, shape)
    states, categories, patterns = block.states, block.categories, len(block.weights)
    state = BlockState(
        routines=_routines(),
        index=index,
        tips=shape.tips,
        patterns=len(given.weights),
        states=states,
        categories=categories,
        edge_matrix=shape.matrices,
        spare=numbers.spare,
        edge_scale=numbers.edge_scale,
        zero_scale=numbers.zero_scale,
        pooled=block.pooled,
        codes=block.codes,
        allowed=_indicators(block.state_sets, states),
        weights=block.weights,
        constant_sets=constant_sets(block),
        category_weights=np.full(categories, 1 / categories),
        chances=np.zeros(categories + 1),
        frequencies=np.zeros((categories + 1, states)),
        speeds=np.zeros((categories, states)),
        vectors=np.zeros((categories, states, states)),
        inverse=np.zeros((categories, states, states)),
        rarest_change=_RAREST_CHANGE[shape.precision],
        numbers=np.zeros(2),
        plain=[numbers.plain],
        subsets=_subsets(block, shape, numbers),
        padding=np.zeros(1),
        transitions=np.zeros((states, states)),
        operations=np.zeros((categories, OP_WIDTH)),
        tip_copy=np.zeros((patterns, states)),
        sums=np.zeros(ORDERS),
        sites=np.zeros((categories + 1, ORDERS, patterns)),
        site=np.zeros(ORDERS),
    )
    state.handle = _create(block, shape, resource)
    weakref.finalize(state, library().beagleFinalizeInstance, state.handle)
    _send_data(state, numbers)
    return state


class BeagleInstance:
    def __init__(self, shape: Shape, resource: int) -> None:
        self.variant = shape.variant or ""
        self._states = [_new_block(index, block, shape, resource) for index, block in enumerate(shape.blocks)]
        self._blocks = Blocks(
            states=[state.address for state in self._states],
            model_setter=address_of(models.set_block_model),
            weight_setter=address_of(models.set_block_weights),
            evaluator=address_of(requests.evaluate_block),
        )
        self._deferred = Deferred(
            self._states,
            set_category_models=models.set_block_models,
            pattern_likelihoods=readout.pattern_likelihoods,
            read_partial=readout.read_partial,
        )
        self.functions = Functions(
            instance=self._blocks.address,
            set_model=address_of(requests.set_model),
            evaluate=address_of(requests.evaluate),
            set_category_weights=address_of(requests.set_category_weights),
            **self._deferred.addresses,
        )

    def explain(self, status: int) -> str:
        return self._deferred.explain(status) or explain(status)
