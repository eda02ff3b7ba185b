"""What the verdict needs of a run's samples, kept in memory so that the file is read for it only once."""

from __future__ import annotations

import numpy as np

from mcmcphy.store.records import Samples

_ROWS_AT_ONCE = 256


class JudgedSamples:
    """Branch lengths are left out, and the parents are as narrow as the tree allows."""

    def __init__(self, samples: Samples) -> None:
        narrow = np.min_scalar_type(-samples.parent.shape[1])
        self._columns = [samples.generation[:0], samples.values[:0], samples.parent[:0].astype(narrow)]
        self._count, self._interval = 0, 1
        self.add(samples, 1)

    def add(self, samples: Samples, interval: int) -> None:
        """Only generations that are multiples of the interval stay, as in the file."""
        if interval != self._interval:
            self._interval = interval
            self._thin()
        on_grid = samples.generation % interval == 0
        start, end = self._count, self._count + int(on_grid.sum())
        for number, rows in enumerate((samples.generation, samples.values, samples.parent)):
            column = self._columns[number]
            if end > len(column):
                # Rows that were never written take no memory.
                self._columns[number] = np.empty((2 * end, *column.shape[1:]), column.dtype)
                self._columns[number][:start] = column[:start]
            self._columns[number][start:end] = rows[on_grid]
        self._count = end

    def _thin(self) -> None:
        staying = np.flatnonzero(self._columns[0][: self._count] % self._interval == 0)
        self._count = len(staying)
        for start in range(0, len(staying), _ROWS_AT_ONCE):
            rows = staying[start : start + _ROWS_AT_ONCE]
            for column in self._columns:
                column[start : start + len(rows)] = column[rows]

    def samples(self) -> Samples:
        """Valid until the next `add`. The lengths are all unknown."""
        generation, values, parent = (column[: self._count] for column in self._columns)
        return Samples(generation, values, parent, np.broadcast_to(np.float32("nan"), parent.shape))
