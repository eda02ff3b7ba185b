"""The ways in which lines of text make up the rows of an alignment.

A large wrapped or interleaved file has millions of lines, so they are handled as arrays of offsets.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence

import numpy as np

from mcmcphy.formats.alignment import Row, check_names
from mcmcphy.formats.limits import MAX_TAXA
from mcmcphy.formats.names import TaxonIndex, did_you_mean
from mcmcphy.formats.symbols import Symbols, ascii_only
from mcmcphy.formats.text import Place, Source, excerpt
from mcmcphy.jit.arrays import Longs

# From a line's number to the name that it begins with, and the offset after that.
Naming = Callable[[int], tuple[str, int]]


class Lines:
    """The lines of `source.text[start:end]` that are not blank. Each array has an offset for each line."""

    def __init__(self, source: Source, symbols: Symbols, start: int, end: int) -> None:
        self.source, self.symbols = source, symbols
        data = np.frombuffer(ascii_only(source.text[start:end]).encode(), np.uint8)
        edges = np.flatnonzero(np.diff(data > ord(" "), prepend=False, append=False)) + start
        word_starts, word_ends = edges[::2], edges[1::2]
        margins = np.append(0, np.flatnonzero(data == ord("\n")) + 1) + start
        bounds = np.append(np.searchsorted(word_starts, margins), len(word_starts))
        filled = np.diff(bounds) > 0
        first, last = bounds[:-1][filled], bounds[1:][filled] - 1
        self.margin, self.start, self.end = margins[filled], word_starts[first], word_ends[last]
        self.first_word_end, self.last_word_start = word_ends[first], word_starts[last]
        self._symbols_in = np.add.reduceat(word_ends - word_starts, first) if len(first) else first

    def __len__(self) -> int:
        return len(self.start)

    def keep(self, wanted: np.ndarray) -> None:
        for name in ("margin", "start", "end", "first_word_end", "last_word_start", "_symbols_in"):
            setattr(self, name, getattr(self, name)[wanted])

    def first_word(self, line: int) -> tuple[str, int]:
        end = int(self.first_word_end[line])
        return self.source.text[self.start[line] : end], end

    def first_words(self) -> list[str]:
        text = self.source.text
        return [
            text[start:end]
            for start, end in zip(self.start.tolist(), self.first_word_end.tolist(), strict=True)
        ]

    def row(self, name: str, starts: Longs, ends: Longs) -> Row:
        text, place = self.source.text, Place(self.source, int(starts[0]))
        joined = "".join([text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)])
        return Row(name, place.offset, self.symbols.encode(joined, place), starts, ends)

    def _named_row(self, naming: Naming, lines: slice) -> Row:
        starts = self.start[lines].copy()
        name, starts[0] = naming(lines.start)
        return self.row(name, starts, self.end[lines])

    def interleaved(self, naming: Naming, taxa: int) -> list[Row]:
        """Only the first block has names."""
        return [self._named_row(naming, slice(line, None, taxa)) for line in range(min(taxa, len(self)))]

    def evenly_wrapped(self, naming: Naming, taxa: int) -> list[Row]:
        """As many lines for each taxon, or no rows if that cannot be. A wrong length does not upset this."""
        each, left = divmod(len(self), taxa)
        if left or not each:
            return []
        return [self._named_row(naming, slice(line, line + each)) for line in range(0, len(self), each)]

    def wrapped(self, naming: Naming, sites: int) -> list[Row]:
        """A row takes lines until it has its sites."""
        rows: list[Row] = []
        line = 0
        while line < len(self) and len(rows) <= MAX_TAXA:
            after_name = self._cells_in(naming(line)[1], int(self.end[line]))
            wanted = self._cells_through[line] + sites - after_name
            last = min(max(line, int(np.searchsorted(self._cells_through, wanted))), len(self) - 1)
            rows.append(self._named_row(naming, slice(line, last + 1)))
            line = last + 1
        return rows

    def _cells_in(self, start: int, end: int) -> int:
        return len(self.symbols.encode(self.source.text[start:end], Place(self.source, start)))

    @functools.cached_property
    def _cells_through(self) -> Longs:
        counts = self._symbols_in.copy()
        groups = re.compile("[({]").finditer(self.source.text, int(self.start[0]), int(self.end[-1]))
        for line in np.unique(np.searchsorted(self.end, [group.start() for group in groups], "right")):
            counts[line] = self._cells_in(int(self.start[line]), int(self.end[line]))
        return np.cumsum(counts)

    def by_name(self, names: Sequence[str], starts: Longs, taxa: int | None) -> list[Row]:
        """Interleaved, with a name on every line. `starts` is where each line's cells begin."""
        first_block = _first_block(names, taxa)
        check_names(self.source, [Row(names[line], int(self.start[line])) for line in range(first_block)])
        index = TaxonIndex(names[:first_block])
        taxon_of = {name: index.find(name) for name in dict.fromkeys(names)}
        for name, taxon in taxon_of.items():
            if taxon is None:
                cause = f"{excerpt(name)} is not in the first block of the interleaved sequences"
                fix = did_you_mean(name, index.taxa, "Every block must have the same names.")
                raise self.source.error(int(self.start[names.index(name)]), cause, fix)
        owners = np.array(list(map(taxon_of.__getitem__, names)), np.int32)
        groups = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))[:-1])
        return [
            self.row(name, starts[own], self.end[own]) for name, own in zip(index.taxa, groups, strict=False)
        ]


def _first_block(names: Sequence[str], taxa: int | None) -> int:
    """Its count of lines. Blank lines may have been added or lost, so it ends where its first name recurs."""
    if taxa and list(names[taxa : taxa + 1]) == list(names[:1]):
        return min(taxa, len(names))
    return next((line for line in range(1, len(names)) if names[line] == names[0]), len(names))


def all_have(rows: Sequence[Row], sites: int) -> bool:
    return bool(rows) and all(len(row.cells) == sites for row in rows)
