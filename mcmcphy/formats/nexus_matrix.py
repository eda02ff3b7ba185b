"""The rows of a NEXUS matrix: one to a line, wrapped, or interleaved."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from mcmcphy.formats.alignment import Row
from mcmcphy.formats.lines import Lines, all_have
from mcmcphy.formats.nexus import QUOTED, unquote
from mcmcphy.formats.text import Source

_WORD = re.compile(rf"({QUOTED})|\S++")
_QUOTES = "'\"‘“"


def labels_of(text: str, offset: int) -> list[Row]:
    """Unlike other words, a bare name may hold any punctuation."""
    return [Row(_word(found), offset + found.start()) for found in _WORD.finditer(text)]


class MatrixReader:
    def __init__(self, lines: Lines, taxa: int | None, sites: int) -> None:
        self._lines, self._taxa, self._sites = lines, taxa, sites

    def unlabelled(self, labels: list[str], interleaved: bool) -> list[Row]:
        lines, taxa = self._lines, len(labels)
        each = 1 if interleaved else max(1, len(lines) // taxa)
        layout = lines.interleaved if interleaved else lines.evenly_wrapped
        return layout(lambda line: (labels[line // each], int(lines.start[line])), taxa)

    def read(self, interleaved: bool) -> list[Row]:
        lines, taxa = self._lines, self._taxa
        if not len(lines):
            return []
        if (last := lines.first_word(len(lines) - 1))[0].lower() in ("end", "endblock") and last[
            1
        ] == lines.end[-1]:
            raise lines.source.error(last[1], "the matrix has no end", 'Put ";" after its last row.')
        if taxa and len(lines) < taxa and (rows := self._several_to_a_line(taxa)):
            return rows
        if len(lines) == taxa:
            return lines.evenly_wrapped(self._name, len(lines))
        named = all(self._name(line)[1] < lines.end[line] for line in range(min(2, len(lines))))
        # Many files are interleaved without saying so.
        recurs = (
            taxa
            and len(lines) >= 2 * taxa
            and all(self._name(n)[0] == self._name(n + taxa)[0] for n in (0, taxa - 1))
        )
        return self._interleaved() if named and (interleaved or recurs) else self._wrapped()

    def _name(self, line: int) -> tuple[str, int]:
        found = _WORD.match(self._lines.source.text, int(self._lines.start[line]), int(self._lines.end[line]))
        return (_word(found), found.end()) if found else self._lines.first_word(line)

    def _several_to_a_line(self, taxa: int) -> list[Row]:
        lines = self._lines
        words = list(_WORD.finditer(lines.source.text, int(lines.start[0]), int(lines.end[-1])))
        pairs = zip(words[::2], words[1::2], strict=True) if len(words) == 2 * taxa else ()
        return [
            lines.row(_word(name), np.array([cells.start()]), np.array([cells.end()]))
            for name, cells in pairs
        ]

    def _interleaved(self) -> list[Row]:
        names, starts = self._lines.first_words(), self._lines.first_word_end.copy()
        for line, name in enumerate(names):
            if name[0] in _QUOTES:
                names[line], starts[line] = self._name(line)
        return self._lines.by_name(names, starts, self._taxa)

    def _wrapped(self) -> list[Row]:
        even = self._lines.evenly_wrapped(self._name, self._taxa) if self._taxa else []
        if all_have(even, self._sites):
            return even
        rows = self._lines.wrapped(self._name, self._sites)
        agreeing = max(Counter(len(row.cells) for row in even).values(), default=0)
        return even if agreeing > len(even) / 2 and not all_have(rows, self._sites) else rows


def mend_padding(source: Source, rows: list[Row], sites: int) -> list[str]:
    """R writes NA, two symbols, for each cell past the end of a short sequence. Returns a warning if so."""
    if all_have(rows, sites) or not any(row.cells.endswith(b"NANA") for row in rows):
        return []
    kept = {}
    for row in rows:
        text = "".join("".join(source.text[start:end].split()) for start, end in row.spans())
        padding = len(found[0]) if (found := re.match("(?:AN)++", text[::-1])) else 0
        if padding and (len(row.cells) != sites or not text.isupper()):
            if len(row.cells) - padding // 2 > sites:
                return []
            kept[row] = len(row.cells) - padding
    for row, count in kept.items():
        row.cells = row.cells[:count].ljust(sites, b"?")
    cause = f"{len(kept)} sequences end in R's padding, NANA..., which is read as missing data"
    fix = "They differ in length, so they are probably NOT ALIGNED: align them before you trust the tree."
    return [str(source.error(row.offset, cause, fix)) for row in list(kept)[:1]]


def _word(found: re.Match[str]) -> str:
    return unquote(found[0]) if found[1] else found[0]
