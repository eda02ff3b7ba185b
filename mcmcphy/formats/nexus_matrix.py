"""The rows of a NEXUS matrix: one to a line, wrapped, or interleaved."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from mcmcphy.formats.alignment import Row, check_names
from mcmcphy.formats.names import TaxonIndex, did_you_mean
from mcmcphy.formats.nexus import QUOTED, unquote
from mcmcphy.formats.symbols import Symbols
from mcmcphy.formats.text import Place, Source, excerpt
from mcmcphy.model.spec import DataType

_LINE = re.compile(r"\S.*+")
_WORD = re.compile(rf"({QUOTED})|\S++")
_LIKELY_CELLS = {
    "dna": "ACGTUNRYMKSW",
    "protein": "ARNDCQEGHILKMFPSTWYV",
    "standard": "0123456789",
    "restriction": "01",
}


class _Line(NamedTuple):
    name: str  # the first word, which may be sequence
    start: int
    after_name: int
    end: int


class MatrixReader:
    def __init__(
        self, source: Source, symbols: Symbols, datatype: DataType | None, taxa: int | None, sites: int
    ) -> None:
        self._source, self._symbols, self._taxa, self._sites = source, symbols, taxa, sites
        states = _LIKELY_CELLS[datatype] if datatype else "".join(_LIKELY_CELLS.values())
        self._likely = set(f"{states}{symbols.standard}{symbols.missing}{symbols.match}?-.X*{{}}(),")

    @staticmethod
    def names(text: str, offset: int) -> list[Row]:
        return [Row(_word(found), offset + found.start()) for found in _WORD.finditer(text)]

    def read(self, start: int, end: int, interleaved: bool, labels: list[str] | None) -> list[Row]:
        """`labels` names the rows of a matrix that has no names of its own."""
        lines = self._lines(start, end)
        if labels:
            lines = [
                _Line(labels[number % len(labels)], line.start, line.start, line.end)
                for number, line in enumerate(lines)
            ]
        if self._taxa and len(lines) < self._taxa:
            words = list(_WORD.finditer(self._source.text, start, end))
            if len(words) == 2 * self._taxa:
                pairs = zip(words[::2], words[1::2], strict=True)
                lines = [_Line(_word(name), *name.span(), cells.end()) for name, cells in pairs]
        if len(lines) == self._taxa:
            return [self._new_row(line) for line in lines]
        named = all(line.after_name < line.end for line in lines[:2])
        if named and (interleaved or self._names_recur(lines)):
            return self._interleaved(lines)
        rows = self._wrapped(lines)
        return (
            rows
            if all(len(row.cells) == self._sites for row in rows)
            else self._evenly_wrapped(lines) or rows
        )

    def _lines(self, start: int, end: int) -> list[_Line]:
        text, lines = self._source.text, []
        for line in _LINE.finditer(text, start, end):
            word = _WORD.match(text, *line.span())
            assert word
            if (
                word[0].lower() in ("end", "endblock")
                and line.end() == end
                and not text[word.end() : end].strip()
            ):
                raise self._source.error(line.start(), "the matrix has no end", 'Put ";" after its last row.')
            lines.append(_Line(_word(word), line.start(), word.end(), line.start() + len(line[0].rstrip())))
        return lines

    def _names_recur(self, lines: list[_Line]) -> bool:
        """Many files are interleaved without saying so."""
        taxa = self._taxa or 0
        return (
            0 < taxa <= len(lines) / 2
            and all(line.name == lines[number % taxa].name for number, line in enumerate(lines))
            and len(self._new_row(lines[0]).cells) < self._sites
            and not self._is_sequence(lines[1].name)
        )

    def _new_row(self, line: _Line) -> Row:
        row = Row(line.name, line.start)
        self._extend(row, line.after_name, line.end)
        return row

    def _cells(self, start: int, end: int) -> bytes:
        return self._symbols.encode(self._source.text[start:end], Place(self._source, start))

    def _extend(self, row: Row, start: int, end: int) -> None:
        row.add(self._cells(start, end), start, end)

    def _interleaved(self, lines: list[_Line]) -> list[Row]:
        again = [number for number, line in enumerate(lines) if number and line.name == lines[0].name]
        taxa = self._taxa if self._taxa in again else again[0] if again else self._taxa
        if not again and len({line.name for line in lines}) == len(lines):
            taxa = len(lines)
        rows = [self._new_row(line) for line in lines[:taxa]]
        check_names(self._source, rows)
        index = TaxonIndex([row.name for row in rows])
        for line in lines[len(rows) :]:
            if (taxon := index.find(line.name)) is None:
                fix = did_you_mean(line.name, index.taxa, "Every block must have the same names.")
                cause = f"{excerpt(line.name)} is not in the first block of the interleaved matrix"
                raise self._source.error(line.start, cause, fix)
            self._extend(rows[taxon], line.after_name, line.end)
        return rows

    def _wrapped(self, lines: list[_Line]) -> list[Row]:
        rows: list[Row] = []
        for line in lines:
            if rows and self._continues(rows[-1], line):
                self._extend(rows[-1], line.start, line.end)
            else:
                rows.append(self._new_row(line))
        return rows

    def _evenly_wrapped(self, lines: list[_Line]) -> list[Row] | None:
        """With as many lines for each taxon, if that makes most rows agree."""
        if not self._taxa or not lines or len(lines) % self._taxa:
            return None
        each = len(lines) // self._taxa
        rows = [self._new_row(line) for line in lines[::each]]
        for number, line in enumerate(lines):
            if number % each:
                self._extend(rows[number // each], line.start, line.end)
        agreeing = Counter(len(row.cells) for row in rows).most_common(1)[0][1]
        return rows if agreeing > len(rows) / 2 else None

    def _continues(self, row: Row, line: _Line) -> bool:
        """A row that is too short or too long must not swallow the next, or its fault would be misplaced."""
        lacking = self._sites - len(row.cells)
        if lacking <= 0:
            return False
        return (
            not row.cells or self._is_sequence(line.name) or len(self._cells(line.start, line.end)) == lacking
        )

    def _is_sequence(self, word: str) -> bool:
        sample = word[:200].upper()
        return sum(symbol in self._likely for symbol in sample) >= 0.8 * len(sample)


def mend_padding(source: Source, rows: list[Row], sites: int) -> list[str]:
    """R writes NA, two symbols, for each cell past the end of a short sequence. Returns a warning if so."""
    if all(len(row.cells) == sites for row in rows) or not any(row.cells.endswith(b"NANA") for row in rows):
        return []
    kept = {}
    for row in rows:
        text = "".join("".join(source.text[start:end].split()) for _, start, end in row.pieces)
        padding = len(found[0]) if (found := re.match("(?:AN)++", text[::-1])) else 0
        if padding and (len(row.cells) != sites or not text.isupper()):
            if len(row.cells) - padding // 2 > sites:
                return []
            kept[row] = len(row.cells) - padding
    for row, count in kept.items():
        row.cells[count:] = b"?" * (sites - count)
    cause = f"{len(kept)} sequences end in R's padding, NANA..., which is read as missing data"
    fix = "They differ in length, so they are probably NOT ALIGNED: align them before you trust the tree."
    return [str(source.error(row.offset, cause, fix)) for row in list(kept)[:1]]


def _word(found: re.Match[str]) -> str:
    return unquote(found[0]) if found[1] else found[0]
