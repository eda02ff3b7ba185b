"""Every topology that a chain visits, rebuilt from its history of the splits that left and entered."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Bytes2, Floats, Ints, Ints2, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.store.records import Output, SplitNames
from mcmcphy.tree.splits import split_keys


@compiled
def _replay(ids: Ints2, count: Ints, left: Ints, entered: Ints, column: Ints) -> None:
    """From the splits in the first row of `ids`, fill in a row for each change."""
    for index in range(ids.shape[1]):
        column[ids[0, index]] = index
    done = 0
    for change in range(len(count)):
        for index in range(ids.shape[1]):
            ids[change + 1, index] = ids[change, index]
        for index in range(done, done + count[change]):
            column[entered[index]] = column[left[index]]
            ids[change + 1, column[left[index]]] = entered[index]
        done += count[change]


@compiled
def _nest(ids: Ints2, taxa: Bytes2, lowest: Ints, parent: Ints2) -> None:
    """Each row's clades come in order of size. A node's parent is the next that has one of its taxa."""
    root = parent.shape[1] - 1
    tips = root - ids.shape[1]
    for row in range(len(ids)):
        for node in range(root):
            taxon = node if node < tips else lowest[ids[row, node - tips]]
            above = max(node + 1, tips)
            while above < root and not taxa[ids[row, above - tips], taxon >> 3] >> (taxon & 7) & 1:
                above += 1
            parent[row, node] = above
        parent[row, root] = -1


class Visits:
    """Follows one run, whose history must be complete."""

    def __init__(self, tips: int, rooted: bool) -> None:
        self._tips, self._rooted = tips, rooted
        self._generation = 0
        self._numbers: dict[int, int] = {}
        self._taxa = np.zeros((0, -(-tips // 8)), np.uint8)
        self._size = self._lowest = np.zeros(0, np.int32)
        self._present = np.zeros(0, np.int32)

    def _learn(self, names: SplitNames) -> None:
        new = np.array([key not in self._numbers for key in names.key.tolist()], bool)
        for key in names.key[new].tolist():
            self._numbers[key] = len(self._numbers)
        flags = np.unpackbits(names.taxa[new], axis=1, bitorder="little")
        self._taxa = np.concatenate([self._taxa, names.taxa[new]])
        self._size = np.concatenate([self._size, flags.sum(axis=1)], dtype=np.int32, casting="unsafe")
        self._lowest = np.concatenate([self._lowest, flags.argmax(axis=1)], dtype=np.int32)

    def _numbered(self, keys: Longs) -> Ints:
        return np.array([self._numbers[key] for key in keys.tolist()], np.int32)

    def follow(self, output: Output, generation: int) -> tuple[Ints2, Floats]:
        """The distinct topologies since the last call, and the generations spent in each."""
        self._learn(output.splits)
        if self._generation == 0:
            start = split_keys(output.samples.parent[:1], self._tips, self._rooted)
            self._present = self._numbered(start[0, self._tips : -1])
        changes, count = output.changes, len(self._numbers)
        ids = np.empty((len(changes.count) + 1, len(self._present)), np.int32)
        ids[0] = self._present
        left, entered = self._numbered(changes.left), self._numbered(changes.entered)
        _replay(ids, changes.count, left, entered, np.zeros(count, np.int32))
        stays = np.diff(changes.generation, prepend=self._generation, append=generation)
        self._present, self._generation = ids[-1].copy(), generation

        marks = np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)
        _, first, kind = np.unique(marks[ids].sum(axis=1), return_index=True, return_inverse=True)
        distinct = np.take_along_axis(ids[first], np.argsort(self._size[ids[first]], axis=1), axis=1)
        parent = np.empty((len(first), self._tips + ids.shape[1] + 1), np.int32)
        _nest(distinct, self._taxa, self._lowest, parent)
        return parent, np.bincount(kind, stays).astype(np.float64)
