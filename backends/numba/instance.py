"""Allocating an instance's buffers, in the layout of `layout`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.errors import McmcphyError
from mcmcphy.jit.arrays import Bytes, Bytes2, Floats2
from mcmcphy.jit.compile import address_of
from mcmcphy.jit.lanes import VECTOR_BYTES
from mcmcphy.likelihood.constant import constant_sets
from mcmcphy.likelihood.deferred import Deferred
from mcmcphy.likelihood.interface import Functions, Shape
from mcmcphy_backends.numba import kernels
from mcmcphy_backends.numba.layout import DOUBLES, EDGE_MATRICES, ROWS, BlockState
from mcmcphy_backends.numba.models import set_block_model, set_block_models, set_block_weights

_TILE_BYTES = 8192  # of one partial, so that an operation's three stay in the first-level cache
_OVERRUN = 4 * VECTOR_BYTES  # a table look-up may read this far beyond a row
_CODES = 256


class _Sizes(NamedTuple):
    real: np.dtype
    width: int
    vague_sets: list[int]  # the sets that have a column of their own
    columns: int
    patterns: int  # with padding
    partial_bytes: int
    matrix_bytes: int


def _round_up(count: int, step: int) -> int:
    return -(-count // step) * step


def _sizes(block: Block, shape: Shape) -> _Sizes:
    real = np.dtype(np.float32 if shape.precision == "single" else np.float64)
    width = _round_up(block.states, ROWS)
    vague_sets = [bits for bits in _sets(block) if bits.bit_count() != 1] if width > ROWS else []
    if width + len(vague_sets) > _CODES:
        raise McmcphyError("the data have too many different ambiguous states for the numba backend")
    columns = _round_up(width + len(vague_sets), DOUBLES)
    patterns = _round_up(len(block.weights), VECTOR_BYTES // real.itemsize)
    plane = block.categories * real.itemsize
    return _Sizes(
        real,
        width,
        vague_sets,
        columns,
        patterns,
        partial_bytes=shape.partials * patterns * (width + 1) * plane,
        matrix_bytes=(shape.matrices + EDGE_MATRICES) * width * columns * plane,
    )


def _sets(block: Block) -> list[int]:
    return [bits & (1 << block.states) - 1 for bits in block.state_sets.tolist()]


def memory(shape: Shape) -> int:
    blocks = [_sizes(block, shape) for block in shape.blocks]
    return sum(size.partial_bytes + size.matrix_bytes + size.patterns * (shape.tips + 20) for size in blocks)


def _aligned(size: int) -> Bytes:
    raw = np.zeros(size + VECTOR_BYTES + _OVERRUN, np.uint8)
    return raw[-raw.ctypes.data % VECTOR_BYTES :]


def _aligned_copy(values: np.ndarray, room: int, real: np.dtype) -> Bytes:
    raw = _aligned(room * real.itemsize)
    raw[: values.size * real.itemsize].view(real)[:] = values.ravel()
    return raw


def _codes(block: Block, sizes: _Sizes) -> Bytes2:
    """Padding patterns have no weight, so any code will do for them."""
    table = _sets(block)
    if sizes.width > ROWS:
        vague = {bits: sizes.width + place for place, bits in enumerate(sizes.vague_sets)}
        table = [vague.get(bits, bits.bit_length() - 1) for bits in table]
    padding = [(0, 0), (0, sizes.patterns - len(block.weights))]
    return np.pad(np.array(table, np.uint8)[block.codes], padding, constant_values=1)


def _identity(block: Block, sizes: _Sizes) -> Floats2:
    identity = np.zeros((sizes.width, sizes.columns))
    identity[: block.states, : block.states] = np.eye(block.states)
    for column, bits in enumerate(sizes.vague_sets, sizes.width):
        identity[:, column] = [bits >> state & 1 for state in range(sizes.width)]
    return identity


def _new_block(index: int, block: Block, shape: Shape) -> BlockState:
    sizes = _sizes(block, shape)
    real, width, columns, patterns = sizes.real, sizes.width, sizes.columns, sizes.patterns
    identity = _identity(block, sizes)
    distinct_sets, constant_codes = np.unique(constant_sets(block), return_inverse=True)
    speeds = _round_up(block.categories * width, DOUBLES)
    return BlockState(
        index=index,
        single=shape.precision == "single",
        pooled=block.pooled,
        states=block.states,
        width=width,
        columns=columns,
        categories=block.categories,
        groups=patterns * real.itemsize // VECTOR_BYTES,
        tile=max(1, _TILE_BYTES // (block.categories * (width + 1) * VECTOR_BYTES)),
        edge_matrix=shape.matrices,
        codes=_codes(block, sizes),
        weights=_aligned_copy(block.weights, patterns, real),
        partials=_aligned(sizes.partial_bytes),
        matrices=_aligned(sizes.matrix_bytes),
        indicators=_aligned_copy(identity, identity.size, real),
        site_terms=_aligned(max(block.categories * (EDGE_MATRICES + 1), width) * VECTOR_BYTES),
        constant_sets=distinct_sets,
        constant_codes=constant_codes,
        constant_chances=np.zeros(len(distinct_sets)),
        constant_terms=_aligned(patterns * real.itemsize),
        speeds=np.zeros(speeds),
        category_weights=np.zeros(block.categories),
        frequencies=np.zeros((block.categories, width)),
        mean_frequencies=np.zeros(width),
        vectors=np.zeros((block.categories, width, width)),
        inverse=np.zeros((block.categories, width, columns)),
        identity=identity,
        root_weights=np.zeros((block.categories, width)),
        factors=np.zeros(speeds),
        scaled_inverse=np.zeros(width * DOUBLES),
    )


class NumbaInstance:
    variant = ""

    def __init__(self, shape: Shape) -> None:
        single = shape.precision == "single"
        self._states = [_new_block(index, block, shape) for index, block in enumerate(shape.blocks)]
        self._blocks = kernels.Blocks(
            states=[state.address for state in self._states],
            evaluators=[address_of(kernels.evaluator(state.width, single)) for state in self._states],
            model_setter=address_of(set_block_model),
            weight_setter=address_of(set_block_weights),
            adder=address_of(kernels.add_singles if single else kernels.add_doubles),
        )
        self._deferred = Deferred(
            self._states,
            set_category_models=set_block_models,
            pattern_likelihoods=kernels.list_singles if single else kernels.list_doubles,
            read_partial=kernels.read_singles if single else kernels.read_doubles,
        )
        self.functions = Functions(
            instance=self._blocks.address,
            set_model=address_of(kernels.set_model),
            evaluate=address_of(kernels.evaluate),
            weighted_sum=address_of(kernels.weighted_sum),
            set_category_weights=address_of(kernels.set_category_weights),
            **self._deferred.addresses,
        )

    def explain(self, status: int) -> str:
        return self._deferred.explain(status) or f"status {status}"
