"""Writing many sampled trees as Newick text, with tips numbered for a translate table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from mcmcphy.jit.arrays import Bytes, Ints, Singles
from mcmcphy.jit.compile import compiled

_OPEN, _CLOSE, _COMMA, _COLON, _ZERO = b"(),:0"


def numbered_topologies(parents: Iterable[Ints], tips: int) -> Iterator[str]:
    return (text for text, _ in _skeletons(parents, tips, False))


def numbered_trees(
    parents: Iterable[Ints], lengths: Iterable[Singles], tips: int, length_format: str = ".8e"
) -> Iterator[str]:
    for (text, order), length in zip(_skeletons(parents, tips, True), lengths, strict=True):
        yield text.replace(":", f":%{length_format}") % tuple(length[order].tolist())


def _skeletons(parents: Iterable[Ints], tips: int, colons: bool) -> Iterator[tuple[str, Ints]]:
    """Each tree's text with no lengths, and the nodes in the order that their lengths would come."""
    text = np.empty((8 + len(str(tips))) * tips, np.uint8)
    child, sibling, order = np.empty((3, 2 * tips), np.int32)
    for parent in parents:
        size = _write(np.require(parent, np.int32, ["C", "W"]), colons, child, sibling, order, text)
        yield text[:size].tobytes().decode() + ";", order[: len(parent) - 1]


@compiled
def _write(parent: Ints, colons: bool, child: Ints, sibling: Ints, order: Ints, text: Bytes) -> int:
    root = len(parent) - 1
    for node in range(root + 1):
        child[node] = -1
    for node in range(root - 1, -1, -1):
        sibling[node], child[parent[node]] = child[parent[node]], node
    node, size, descending = root, 0, True
    for place in range(root):
        while descending and child[node] >= 0:
            text[size], size, node = _OPEN, size + 1, child[node]
        if descending:
            size = _write_number(node + 1, text, size)
        if colons:
            text[size], size = _COLON, size + 1
        order[place] = node
        descending = sibling[node] >= 0
        text[size], size = _COMMA if descending else _CLOSE, size + 1
        node = sibling[node] if descending else parent[node]
    return size


@compiled
def _write_number(number: int, text: Bytes, size: int) -> int:
    unit = 1
    while 10 * unit <= number:
        unit *= 10
    while unit:
        text[size] = _ZERO + number // unit % 10
        size, unit = size + 1, unit // 10
    return size
