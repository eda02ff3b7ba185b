"""The branches of the kept trees as `sumt` numbers them, with their sampled lengths, heights and ages."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mcmcphy.jit.arrays import Flags2, Floats, Longs
from mcmcphy.summaries.kept import Kept


class Branches:
    """Number 0 is the root, 1 to n are the taxa, and the given splits follow."""

    def __init__(self, kept: Kept, clock_rates: Floats | None, splits: Longs) -> None:
        self._kept, self._clock_rates, self._splits = kept, clock_rates, splits
        self.tips = len(kept.taxa)
        self.count = 1 + self.tips + len(splits)
        everywhere = np.repeat(kept.sizes[None], 1 + self.tips, axis=0)
        self.counts = np.concatenate([everywhere, kept.split_counts[:, splits].T])  # [branch, run]
        self.frequencies = self.counts / kept.sizes
        analysis = kept.posterior.analysis
        self.outgroup = analysis.outgroup[0] if analysis and analysis.outgroup else 0
        self.quantities = ["length", *["height"] * kept.rooted, *["age"] * (clock_rates is not None)]

    @cached_property
    def _places(self) -> list[Longs]:
        """For each split, where it stands in the flattened index of the kept trees."""
        kept, splits = self._kept, self._splits
        row = np.full(len(kept.index.key), -1, np.int32)
        row[splits] = np.arange(len(splits))
        rows = row[kept.index.ids].ravel()
        places = np.flatnonzero(rows >= 0)
        rows = rows[places].astype(np.min_scalar_type(len(splits)))  # small integers sort in linear time
        ends = np.cumsum(self.counts[1 + self.tips :].sum(axis=1))
        return np.split(places[np.argsort(rows, kind="stable")], ends[:-1])

    def members(self) -> Flags2:
        """[branch, taxon]. An unrooted split is shown by its side without the outgroup."""
        tips = np.eye(self.tips, dtype=np.bool_)
        sides = np.concatenate([np.ones_like(tips[:1]), tips, self._kept.index.members(self._splits)])
        return sides if self._kept.rooted else sides ^ sides[:, [self.outgroup]]

    def values(self, quantity: str, branch: int) -> list[Floats]:
        """For each run, in the trees that have the branch."""
        kept = self._kept
        if branch > self.tips:
            trees, inner = np.divmod(self._places[branch - 1 - self.tips], kept.index.ids.shape[1])
            nodes = self.tips + inner
        else:
            trees, nodes = np.arange(kept.count), np.array(branch - 1)
        values = (kept.length if quantity == "length" else kept.age)[trees, nodes].astype(np.float64)
        if quantity == "age" and self._clock_rates is not None:
            values /= self._clock_rates[trees]
        return np.split(values, np.cumsum(self.counts[branch])[:-1])

    def measures(self, count: int) -> Iterator[tuple[str, int]]:
        """Each quantity of the first `count` branches, in the order of the tables. The root has no length."""
        for quantity in self.quantities:
            yield from ((quantity, branch) for branch in range(quantity == "length", count))
