"""An alignment as its file gave it, whatever the format, and the checks that every format shares."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcmcphy.data.characters import Characters, DataType
from mcmcphy.errors import InputError
from mcmcphy.formats.limits import MAX_SITES, MAX_SYMBOLS, MAX_TAXA
from mcmcphy.formats.symbols import CELL, TYPE_NAMES, Symbols, count_cells, detect_datatype
from mcmcphy.formats.text import Place, Source, excerpt
from mcmcphy.jit.arrays import Bytes2, Ints, Longs

_NO_MEANING = 255
_SYMBOL_FIXES = {
    "dna": "Use A, C, G, T, U, an IUPAC code, - or ?. If this is not DNA, give --datatype.",
    "protein": "Use the twenty amino acids, B, Z, J, X, - or ?. If this is not protein, give --datatype.",
    "standard": f'Use digits, - or ?, or declare up to {MAX_SYMBOLS} in NEXUS: format symbols="012AB".',
    "restriction": "Use 0, 1, - or ?.",
}
_DOTS_MATCH = (
    'Read "." as "the same as the first sequence", whose states no other sequence spells out. '
    'If it means missing data, replace it with "?".'
)
_DOTS_ARE_MISSING = (
    'Read "." as missing data. If it means "the same as the first sequence", write the states out, '
    "or save the file as NEXUS with matchchar."
)


@dataclass(eq=False)
class Row:
    """One taxon's sequence, gathered from pieces of the file."""

    name: str
    offset: int
    cells: bytes = b""
    starts: Sequence[int] | Longs = ()  # of the pieces
    ends: Sequence[int] | Longs = ()

    def spans(self) -> Iterator[tuple[int, int]]:
        return zip(map(int, self.starts), map(int, self.ends), strict=True)


@dataclass(eq=False)
class Alignment:
    """`cells[taxon, site]` is as in `Symbols`. They get their meaning once a partition's type is known."""

    source: Source
    rows: list[Row]
    cells: Bytes2
    symbols: Symbols
    declared: list[tuple[DataType, Ints]] = field(default_factory=list)  # the sites of each type, if stated
    warnings: list[str] = field(default_factory=list)

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(row.name for row in self.rows)

    @property
    def sites(self) -> int:
        return self.cells.shape[1]

    @functools.cached_property
    def counts(self) -> Longs:
        return count_cells(self.cells)

    def divisions(self) -> list[tuple[DataType, Ints]]:
        return self.declared or [(self._detected, np.arange(self.sites, dtype=np.int32))]

    @functools.cached_property
    def _detected(self) -> DataType:
        return detect_datatype(self.cells, self.counts)

    def datatype_at(self, sites: Ints) -> DataType:
        """What these sites look like, whatever the file declares."""
        cells = self.cells.take(sites, axis=1)
        return detect_datatype(cells, count_cells(cells))

    def characters(self, datatype: DataType, taxa: Ints, sites: Ints) -> Characters:
        """Some taxa and sites, both in rising order, read as one data type."""
        cells = self.cells if len(sites) == self.sites else self.cells.take(sites, axis=1)
        cells = cells if len(taxa) == len(self.rows) else cells[taxa]
        meanings = self.symbols.state_sets(datatype, self.counts)
        state_sets = sorted(
            {bits for byte, bits in meanings.items() if self.counts[byte] or byte == ord("?")}
        )
        code_of = {bits: code for code, bits in enumerate(state_sets)}
        table = bytearray([code_of.get(0, _NO_MEANING)]) * 256
        for byte, bits in meanings.items():
            table[byte] = code_of.get(bits, _NO_MEANING)
        codes = bytearray(cells.tobytes()).translate(table)
        if (fault := codes.find(_NO_MEANING)) >= 0:
            raise self._symbol_error(datatype, taxa[fault // len(sites)], int(sites[fault % len(sites)]))
        shaped = np.frombuffer(codes, np.uint8).reshape(cells.shape)
        return Characters(datatype, shaped, np.array(state_sets, np.uint64), sites.astype(np.int32))

    def _symbol_error(self, datatype: DataType, taxon: int, site: int) -> InputError:
        row = self.rows[taxon]
        text = self.source.text
        cells = itertools.chain.from_iterable(CELL.finditer(text, *span) for span in row.spans())
        cell = next(itertools.islice(cells, site, None))
        cause = (
            f"{excerpt(row.name)} has the unknown symbol {excerpt(cell[0])} at site {site + 1}, "
            f"in {TYPE_NAMES[datatype]} data"
        )
        return self.source.error(cell.start(), cause, _SYMBOL_FIXES[datatype])


def assemble(
    source: Source, rows: list[Row], symbols: Symbols, stated: tuple[int, Place] | None
) -> Alignment:
    """`stated` is the number of sites that the file declares, and where."""
    if not rows:
        raise InputError("there are no sequences in this file", "Give an alignment.", source.path)
    check_size(Place(source), len(rows), len(rows[0].cells))
    check_names(source, rows)
    check_lengths(source, rows, stated)
    cells = np.empty((len(rows), len(rows[0].cells)), np.uint8)
    for taxon, row in enumerate(rows):
        cells[taxon], row.cells = np.frombuffer(row.cells, np.uint8), b""
    alignment = Alignment(source, rows, cells, symbols)
    _fill_matches(alignment)
    return alignment


def check_size(place: Place, taxa: int, sites: int) -> None:
    for count, limit, what in ((taxa, MAX_TAXA, "taxa"), (sites, MAX_SITES, "sites")):
        if count > limit:
            raise place.error(f"{count:,} {what} are more than the limit of {limit:,}", "Use fewer.")


def check_names(source: Source, rows: list[Row]) -> None:
    first: dict[str, Row] = {}
    for row in rows:
        if not row.name.strip():
            raise source.error(row.offset, "this sequence has no name", "Give it one.")
        if (earlier := first.setdefault(row.name, row)) is not row:
            cause = f"the name {excerpt(row.name)} is a duplicate of line {source.line_at(earlier.offset)}"
            raise source.error(row.offset, cause, "Give each sequence its own name, or remove one of them.")


def check_lengths(source: Source, rows: list[Row], stated: tuple[int, Place] | None) -> None:
    lengths = Counter(len(row.cells) for row in rows)
    usual = lengths.most_common(1)[0][0]
    if stated and len(lengths) == 1 and usual != stated[0]:
        cause = f"the number of sites (nchar) is given as {stated[0]}, but every sequence has {usual}"
        raise stated[1].error(cause, f"Change it to {usual}, or restore what is missing.")
    wanted = stated[0] if stated and stated[0] in lengths else usual
    if odd := next((row for row in rows if len(row.cells) != wanted), None):
        others = "the file declares" if stated and wanted == stated[0] else "others have"
        cause = f"{excerpt(odd.name)} has {len(odd.cells)} sites, where {others} {wanted}"
        raise source.error(odd.offset, cause, "Align the sequences, so that all have the same length.")
    if not wanted:
        raise source.error(rows[0].offset, "the sequences are empty", "Give an alignment.")


def _fill_matches(alignment: Alignment) -> None:
    """Replace the symbol that means "as in the first sequence"."""
    cells, match = alignment.cells, alignment.symbols.match
    if not match and _may_be_dot_notation(alignment):
        match = "" if _first_is_spelt_out(alignment) else "."
        alignment.warnings.append(_DOTS_MATCH if match else _DOTS_ARE_MISSING)
    if not match:
        return
    if (cells[0] == ord(match)).any():
        row, site = alignment.rows[0], int(np.argmax(cells[0] == ord(match))) + 1
        cause = f"the first sequence, {excerpt(row.name)}, has the matchchar {excerpt(match)} at site {site}"
        raise alignment.source.error(row.offset, cause, "Write its states out, or remove matchchar.")
    for sequence in cells[1:]:
        np.copyto(sequence, cells[0], where=sequence == ord(match))
    vars(alignment).pop("counts", None)


def _may_be_dot_notation(alignment: Alignment) -> bool:
    dot = ord(".")
    return (
        bool(alignment.counts[dot]) and "." not in alignment.symbols.missing and dot not in alignment.cells[0]
    )


def _first_is_spelt_out(alignment: Alignment) -> bool:
    """Whether another sequence repeats one of its states, or it has none for a dot to stand for."""
    first = alignment.cells[0]
    known = ~np.isin(first, list(f"?-NX{alignment.symbols.missing}".encode()))
    return not known.any() or any(((row == first) & known).any() for row in alignment.cells[1:])
