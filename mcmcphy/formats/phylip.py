"""PHYLIP. The file does not say which dialect it is in, so each is tried against the header's counts."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator

from mcmcphy.formats.alignment import Alignment, Row, assemble, check_size
from mcmcphy.formats.symbols import Symbols
from mcmcphy.formats.text import Place, Source

PHYLIP_HEADER = re.compile(r"\s*+([0-9]{1,18})[ \t]++([0-9]{1,18})\b[ \tA-Za-z]*+(?:\n|\Z)")

Span = tuple[int, int]
# Relaxed; strict; and names with single spaces in them.
_NAMINGS = [re.compile(name) for name in (r"[ \t]*+\S++", r"[^\t\n]{1,10}", r"[ \t]*+\S++(?: \S++)*+")]
_LINE = re.compile(r"^[^\S\n]*+\S.*+", re.MULTILINE)
_USUAL_CELLS = b"ACGTUN?-.0123456789"


class _Dialect:
    def __init__(self, source: Source, naming: re.Pattern[str], taxa: int, sites: int) -> None:
        self.source, self.naming, self.taxa, self.sites = source, naming, taxa, sites
        self.symbols = Symbols()
        self.rows: list[Row] = []
        self.named_again = False

    def interleaved(self, lines: list[Span]) -> None:
        for line in lines[: self.taxa]:
            self._begin_row(*line)
        later = [(self.rows[number % self.taxa], *line) for number, line in enumerate(lines[self.taxa :])]
        self.named_again = bool(later) and all(self._name(s, e)[0] == row.name for row, s, e in later)
        for row, start, end in later:
            self._extend(row, self._name(start, end)[1] if self.named_again else start, end)

    def sequential(self, lines: list[Span]) -> None:
        for start, end in lines:
            if self.rows and len(self.rows[-1].cells) < self.sites:
                self._extend(self.rows[-1], start, end)
            else:
                self._begin_row(start, end)

    def evenly_wrapped(self, lines: list[Span]) -> None:
        """Sequential, with as many lines for each taxon. This keeps the rows apart when a length is wrong."""
        for number, (start, end) in enumerate(lines):
            if number % (len(lines) // self.taxa):
                self._extend(self.rows[-1], start, end)
            else:
                self._begin_row(start, end)

    def _name(self, start: int, end: int) -> tuple[str, int]:
        found = self.naming.match(self.source.text, start, end)
        return (found[0].strip(), found.end()) if found else ("", start)

    def _begin_row(self, start: int, end: int) -> None:
        name, after = self._name(start, end)
        self.rows.append(Row(name, start))
        self._extend(self.rows[-1], after, end)

    def _extend(self, row: Row, start: int, end: int) -> None:
        row.add(self.symbols.encode(self.source.text[start:end], Place(self.source, start)), start, end)

    def fits(self) -> bool:
        return len(self.rows) == self.taxa and all(len(row.cells) == self.sites for row in self.rows)

    def odd_cells(self) -> int:
        """A name that was taken for sequence shows as these."""
        return sum(len(row.cells.translate(None, _USUAL_CELLS)) for row in self.rows)

    def nearness(self) -> tuple[float, int]:
        """For choosing the reading whose faults to report."""
        lengths = Counter(len(row.cells) for row in self.rows)
        usual, count = lengths.most_common(1)[0]
        agreeing = max(2 * lengths[self.sites], count * (usual > 0))
        return agreeing / max(len(self.rows), self.taxa), -self.odd_cells()


def read_phylip(source: Source) -> Alignment:
    header = PHYLIP_HEADER.match(source.text)
    assert header
    taxa, sites, place = int(header[1]), int(header[2]), Place(source, header.start(1))
    check_size(place, taxa, sites)
    lines = [line.span() for line in _LINE.finditer(source.text, header.end())]
    if not lines or not taxa:
        raise place.error("there are no sequences after this header", "Give an alignment.")
    if second := next(
        (s for s, e in lines if source.text[s : min(e, s + 80)].split() == header[0].split()), 0
    ):
        raise source.error(second, "a second alignment begins here", "Give one alignment in a file.")
    best = _best_reading(_readings(source, lines, taxa, sites), place)
    if len(best.rows) != taxa and all(len(row.cells) == sites for row in best.rows):
        cause = f"the header gives {taxa} taxa, but there are {len(best.rows)} sequences"
        raise place.error(cause, f"Change it to {len(best.rows)}, or restore what is missing.")
    return assemble(source, best.rows, best.symbols, (sites, place))


def _readings(source: Source, lines: list[Span], taxa: int, sites: int) -> Iterator[list[_Dialect]]:
    layouts: list[Callable[[_Dialect, list[Span]], None]] = [_Dialect.interleaved, _Dialect.sequential]
    layouts = layouts[: 1 + (len(lines) > taxa)]

    def reading(naming: re.Pattern[str], layout: Callable[[_Dialect, list[Span]], None]) -> _Dialect:
        dialect = _Dialect(source, naming, taxa, sites)
        layout(dialect, lines)
        return dialect

    for naming in _NAMINGS:
        readings = [reading(naming, layout) for layout in layouts]
        if readings[0].named_again and len({len(row.cells) for row in readings[0].rows}) == 1:
            yield readings[:1]
            return
        yield readings
    if len(lines) > taxa and not len(lines) % taxa:
        yield from ([reading(naming, _Dialect.evenly_wrapped)] for naming in _NAMINGS)


def _best_reading(readings: Iterator[list[_Dialect]], place: Place) -> _Dialect:
    nearest: list[_Dialect] = []
    for layouts in readings:
        fitting = [reading for reading in layouts if reading.fits()]
        if len(fitting) == 2 and fitting[0].odd_cells() == fitting[1].odd_cells():
            cause = "the sequences can be read both as interleaved and as sequential"
            raise place.error(cause, "Put each sequence on one line, or save the file as FASTA.")
        if fitting:
            return min(fitting, key=_Dialect.odd_cells) if len(fitting) == 2 else fitting[0]
        nearest = [max(nearest + layouts, key=_Dialect.nearness)]
    return nearest[0]
