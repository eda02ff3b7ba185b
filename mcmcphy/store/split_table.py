"""The table of one run's splits that the file offers to readers without mcmcphy."""

from __future__ import annotations

import h5py
import numpy as np

from mcmcphy.model.spec import Analysis
from mcmcphy.store.checked import write_checked
from mcmcphy.store.pieces import Pieces
from mcmcphy.tree.splits import StackedTrees, index_splits

BURNIN = 0.25
RAREST = 0.001
_MOST_NODES = 1 << 25  # beyond this, evenly spaced samples are counted
_SPLITS_AT_ONCE = 4096


def _kept_trees(pieces: Pieces, run: int, tips: int) -> StackedTrees:
    count = pieces.length(run, "samples", "parent")
    wanted = np.zeros(count, np.bool_)
    wanted[int(BURNIN * count) :: 1 + 2 * tips * count // _MOST_NODES] = True
    kept, start = [], 0
    for block in pieces.blocks(run, "samples", "parent"):
        kept.append(block[wanted[start : start + len(block)]])
        start += len(block)
    return StackedTrees(kept)


def write_split_table(group: h5py.Group, pieces: Pieces, run: int, analysis: Analysis) -> None:
    tips = len(analysis.taxa)
    index = index_splits(_kept_trees(pieces, run, tips), tips, analysis.clock is not None)
    frequency = index.counts() / max(1, len(index.parent))
    order = np.lexsort((index.key, -frequency))
    order = order[frequency[order] >= RAREST]
    parts = np.array_split(order, 1 + len(order) // _SPLITS_AT_ONCE)
    table = group.create_group("splits")
    table.attrs.update(burnin=BURNIN, samples=len(index.parent))
    taxa = np.vstack([np.packbits(index.members(part), axis=1, bitorder="little") for part in parts])
    write_checked(table, {"key": index.key[order], "frequency": frequency[order], "taxa": taxa})
