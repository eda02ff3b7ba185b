"""Puts a block in the form that mcmcphy.h asks for, in the order that the kernels run fastest."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.jit.arrays import Flags2, Ints, Longs


class _Arrangement(NamedTuple):
    block: Block
    numbers: Ints


# Every chain has an instance, and they all share their blocks.
_arranged: WeakKeyDictionary[Block, _Arrangement] = WeakKeyDictionary()


def arranged(block: Block) -> Block:
    """The same likelihood function. A result is a sum over patterns, so their order is free."""
    return _arrangement(block).block


def pattern_numbers(block: Block) -> Ints:
    """For each pattern of `arranged(block)`, its place in the block."""
    return _arrangement(block).numbers


def _arrangement(block: Block) -> _Arrangement:
    if block not in _arranged:
        _arranged[block] = _sort_patterns(_renumber_sets(block))
    return _arranged[block]


def outlined(block: Block) -> Block:
    """As large as `arranged(block)` can be, and quick to make. Its codes are not to be read."""
    sets = {1 << state for state in range(block.states)}
    sets |= {int(states) & _every_state(block) for states in block.state_sets}
    return replace(
        block,
        codes=np.ascontiguousarray(block.codes),
        state_sets=np.array(sorted(sets), np.uint64),
        weights=np.ascontiguousarray(block.weights, np.float64),
    )


def _renumber_sets(block: Block) -> Block:
    """Single states first, then the ambiguous sets in use, commonest first: short tables are the fastest."""
    counts = np.zeros(len(block.state_sets), np.int64)
    for row in block.codes:
        counts += np.bincount(row, minlength=len(counts))
    numbers = {1 << state: state for state in range(block.states)}
    new_codes = np.zeros(len(counts), np.uint8)
    for code in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        states = int(block.state_sets[code]) & _every_state(block)
        new_codes[code] = numbers.setdefault(states, len(numbers))
    return replace(block, codes=new_codes[block.codes], state_sets=np.array(list(numbers), np.uint64))


def _sort_patterns(block: Block) -> _Arrangement:
    """Patterns that occur once share a logarithm, and patterns with the same gaps are skipped together."""
    gaps = (block.state_sets == np.uint64(_every_state(block)))[block.codes]
    order = _order_by_gaps(gaps)
    order = order[block.weights[order] != 0]
    order = order[np.argsort(block.weights[order] != 1, kind="stable")]
    codes, weights = np.ascontiguousarray(block.codes[:, order]), block.weights[order].astype(np.float64)
    return _Arrangement(replace(block, codes=codes, weights=weights), order.astype(np.int32))


def _order_by_gaps(gaps: Flags2) -> Longs:
    """Sort as in a dictionary, starting from the tips whose gaps divide the patterns most evenly."""
    imbalance = np.abs(2 * gaps.sum(axis=1) - gaps.shape[1])
    keys = np.packbits(gaps[np.argsort(imbalance, kind="stable")], axis=0)
    return np.lexsort(keys[::-1])


def _every_state(block: Block) -> int:
    return (1 << block.states) - 1
