"""Creating and freeing BEAGLE instances, laid out as `state` says."""

from __future__ import annotations

import ctypes
import weakref
from dataclasses import replace

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.errors import McmcphyError
from mcmcphy.jit.compile import address_of
from mcmcphy.likelihood.constant import constant_sets
from mcmcphy.likelihood.interface import Functions, Shape
from mcmcphy_backends.beagle import requests
from mcmcphy_backends.beagle.library import (
    OP_WIDTH,
    PRECISION_FLAGS,
    SCALERS_LOG,
    SCALING_MANUAL,
    VECTOR_SSE,
    InstanceDetails,
    explain,
    library,
    resources,
)
from mcmcphy_backends.beagle.state import ORDERS, Blocks, BlockState, Routines


def memory(shape: Shape) -> int:
    """For a CPU resource. On a GPU, most of this is the device's."""
    reals = 0
    for block in shape.blocks:
        buffers = shape.tips + shape.partials * block.categories
        reals += buffers * len(block.weights) * (block.states + 2)
        reals += (shape.matrices + ORDERS) * block.categories * block.states * (block.states + 2)
    return reals * (4 if shape.precision == "single" else 8)


def _checked(status: int) -> int:
    if status < 0:
        raise McmcphyError(explain(status))
    return status


def _create(block: Block, shape: Shape, resource: int) -> int:
    working = shape.partials * block.categories
    counts = {
        "tips": shape.tips,
        "partials": shape.tips + working + 1,
        "compact tips": 0,
        "states": block.states,
        "patterns": len(block.weights),
        "models": 1,
        "matrices": (shape.matrices + ORDERS) * block.categories,
        "categories": 1,
        "scales": working + 1,
    }
    preferred = ctypes.c_long(VECTOR_SSE)
    required = ctypes.c_long(PRECISION_FLAGS[shape.precision] | SCALING_MANUAL | SCALERS_LOG)
    allowed, details = ctypes.byref(ctypes.c_int(resource)), ctypes.byref(InstanceDetails())
    return _checked(
        library().beagleCreateInstance(*counts.values(), allowed, 1, preferred, required, details)
    )


def _send_data(block: BlockState) -> None:
    beagle, handle = library(), block.handle
    for tip, codes in enumerate(block.codes):
        _checked(beagle.beagleSetTipPartials(handle, tip, block.allowed[codes].ctypes))
    _checked(beagle.beagleSetPatternWeights(handle, np.ones(len(block.weights)).ctypes))
    _checked(beagle.beagleSetCategoryWeights(handle, 0, np.ones(1).ctypes))


def _routines() -> Routines:
    names = Routines.__annotations__
    return Routines(**{name: ctypes.cast(library()[name], ctypes.c_void_p).value for name in names})


def _never_empty(block: Block) -> Block:
    if len(block.weights):
        return block
    return replace(block, codes=np.zeros((len(block.codes), 1), np.uint8), weights=np.zeros(1))


def _new_block(index: int, block: Block, shape: Shape, resource: int) -> BlockState:
    states, categories, patterns = block.states, block.categories, len(block.weights)
    state = BlockState(
        routines=_routines(),
        index=index,
        tips=shape.tips,
        categories=categories,
        edge_matrix=shape.matrices,
        edge_scale=shape.partials * categories,
        pooled=block.pooled,
        codes=block.codes,
        allowed=block.state_sets[:, None] >> np.arange(states, dtype=np.uint64) & np.uint64(1),
        weights=block.weights,
        constant_sets=constant_sets(block),
        constant_logs=np.zeros(patterns),
        speeds=np.zeros((categories, states)),
        vectors=np.zeros((states, states)),
        inverse=np.zeros((states, states)),
        numbers=np.zeros(max(categories, 4 + ORDERS)),
        padding=np.zeros(categories),
        transitions=np.zeros((categories, states, states)),
        operations=np.zeros((categories, OP_WIDTH)),
        tip_copy=np.zeros((patterns, states)),
        sums=np.zeros(ORDERS),
        sites=np.zeros((categories, ORDERS, patterns)),
        site=np.zeros(ORDERS),
    )
    state.handle = _create(block, shape, resource)
    weakref.finalize(state, library().beagleFinalizeInstance, state.handle)
    _send_data(state)
    return state


class BeagleInstance:
    def __init__(self, shape: Shape) -> None:
        found = resources()
        self.variant = shape.variant or next(iter(found))
        self._states = [
            _new_block(index, _never_empty(block), shape, found[self.variant].number)
            for index, block in enumerate(shape.blocks)
        ]
        self._blocks = Blocks(
            states=[state.address for state in self._states],
            model_setter=address_of(requests.set_block_model),
            evaluator=address_of(requests.evaluate_block),
        )
        self.functions = Functions(
            instance=self._blocks.address,
            set_model=address_of(requests.set_model),
            evaluate=address_of(requests.evaluate),
        )

    def explain(self, status: int) -> str:
        return explain(status)
