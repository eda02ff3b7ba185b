"""PHYLIP. The file does not say which dialect it is in, so each is tried against the header's counts."""

from __future__ import annotations

import functools
import re
from collections import Counter

import numpy as np

from mcmcphy.formats.alignment import Alignment, Row, assemble, check_size
from mcmcphy.formats.lines import Lines, Naming, all_have
from mcmcphy.formats.symbols import Symbols
from mcmcphy.formats.text import Place, Source

PHYLIP_HEADER = re.compile(r"\s*+([0-9]{1,18})[ \t]++([0-9]{1,18})\b[ \tA-Za-z]*+(?:\n|\Z)")

# Relaxed; strict; and names with single spaces in them.
_NAMES = [re.compile(name) for name in (r"\s*+\S*+", r"[^\t\n]{0,10}", r"\s*+\S*+(?: \S++)*+")]
_TRAILER = re.compile(r"\n[ \t]*+(?://|(?:[0-9]++[ \t]*+\n\s*+)?\([^;\n]*+;[ \t]*+$)", re.MULTILINE)
_USUAL_CELLS = b"ACGTUN?-.0123456789"


def read_phylip(source: Source) -> Alignment:
    header = PHYLIP_HEADER.match(source.text)
    assert header
    taxa, sites, place = int(header[1]), int(header[2]), Place(source, header.start(1))
    check_size(place, taxa, sites)
    # PAML's files end in notes after "//", and PHYLIP's own in a count of trees and the trees.
    trailer = (
        _TRAILER.search(source.text, header.end()) if "//" in source.text or ";" in source.text else None
    )
    lines = Lines(source, Symbols(), header.end(), trailer.start() if trailer else len(source.text))
    if not len(lines) or not taxa:
        raise place.error("there are no sequences after this header", "Give an alignment.")
    rows = _named_in_every_block(lines, taxa) or _best_reading(lines, taxa, sites, place)
    if len(rows) != taxa or not all_have(rows, sites):
        again = re.compile(rf"^[ \t]*{taxa}[ \t]+{sites}[ \t]*$", re.MULTILINE).search(
            source.text, header.end()
        )
        if again:
            raise source.error(
                again.start(), "a second alignment begins here", "Give one alignment in a file."
            )
    if len(rows) != taxa and all_have(rows, sites):
        cause = f"the header gives {taxa} taxa, but there are {len(rows)} sequences"
        raise place.error(cause, f"Change it to {len(rows)}, or restore what is missing.")
    return assemble(source, rows, lines.symbols, (sites, place))


def _named_in_every_block(lines: Lines, taxa: int) -> list[Row]:
    if len(lines) < 2 * taxa or lines.first_word(0)[0] != lines.first_word(taxa)[0]:
        return []
    names = lines.first_words()
    recur = names[taxa:] == names[:-taxa] and np.all(lines.first_word_end < lines.end)
    return lines.by_name(names, lines.first_word_end, taxa) if recur else []


def _name(lines: Lines, pattern: re.Pattern[str], line: int) -> tuple[str, int]:
    found = pattern.match(lines.source.text, int(lines.margin[line]), int(lines.end[line]))
    assert found
    return found[0].strip(), found.end()


def _best_reading(lines: Lines, taxa: int, sites: int, place: Place) -> list[Row]:
    """If none fits, the nearest, so that its faults are the ones reported."""
    nearest: list[list[Row]] = []
    for pattern in _NAMES:
        readings = _readings(lines, functools.partial(_name, lines, pattern), taxa, sites)
        fitting = [rows for rows in readings if len(rows) == taxa and all_have(rows, sites)]
        if len(fitting) > 1 and _odd_cells(fitting[0]) == _odd_cells(fitting[1]):
            cause = "the sequences can be read both as interleaved and as sequential"
            raise place.error(cause, "Put each sequence on one line, or save the file as FASTA.")
        if fitting:
            return min(fitting, key=_odd_cells) if len(fitting) > 1 else fitting[0]
        nearest = [max(nearest + list(filter(None, readings)), key=lambda rows: _nearness(rows, taxa, sites))]
    return nearest[0]


def _readings(lines: Lines, naming: Naming, taxa: int, sites: int) -> list[list[Row]]:
    readings = [lines.interleaved(naming, taxa)]
    if len(lines) > taxa:
        readings.append(lines.evenly_wrapped(naming, taxa))
        if not any(all_have(rows, sites) for rows in readings):
            readings.append(lines.wrapped(naming, sites))
    return readings


def _odd_cells(rows: list[Row]) -> int:
    """A name that was taken for sequence shows as these."""
    return sum(len(row.cells.translate(None, _USUAL_CELLS)) for row in rows)


def _nearness(rows: list[Row], taxa: int, sites: int) -> tuple[float, int]:
    lengths = Counter(len(row.cells) for row in rows)
    usual, count = lengths.most_common(1)[0]
    agreeing = max(2 * lengths[sites], count * (usual > 0))
    return agreeing / max(len(rows), taxa), -_odd_cells(rows)
