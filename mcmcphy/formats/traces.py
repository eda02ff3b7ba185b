"""Tables of sampled parameters: MrBayes's .p files and BEAST's .log files."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.text import Source, excerpt
from mcmcphy.jit.arrays import Floats2, Longs

_PROGRAMS = {"gen": "MrBayes", "state": "BEAST", "sample": "BEAST", "iteration": "RevBayes"}
_NAMES = {"lnl": "lnLike", "likelihood": "lnLike", "lnpr": "lnPrior", "prior": "lnPrior"}
_LARGEST_GENERATION = 2.0**62


@dataclass(frozen=True, eq=False)
class Trace:
    """The log likelihood and log prior are `lnLike` and `lnPrior`, whatever the file calls them."""

    program: str
    columns: tuple[str, ...]
    generation: Longs
    values: Floats2  # nan where the file has no number
    warnings: tuple[str, ...]


def _header(text: str) -> tuple[int, list[str]]:
    """The number of the first line that is not a comment, from 0, and its cells."""
    start = number = 0
    while start < len(text):
        end = text.find("\n", start) % (len(text) + 1)
        line = text[start:end].strip()
        if line and line[0] not in "#[":
            return number, _cells(line)
        start, number = end + 1, number + 1
    return number, [""]


def _cells(line: str) -> list[str]:
    return [cell.strip(' "') for cell in line.rstrip().split("\t" if "\t" in line else None)]


def is_trace(text: str) -> bool:
    return _header(text)[1][0].lower() in _PROGRAMS


def parse_trace(source: Source) -> Trace:
    first, header = _header(source.text)
    lines = source.text.split("\n")
    rows = [
        (number, _cells(line))
        for number, line in enumerate(lines[first + 1 :], first + 2)
        if line.strip() and line.lstrip()[0] not in "#["
    ]
    warnings = []
    # Without its line end, even a full row may have lost digits.
    if rows and (rows[-1][0] == len(lines) or len(rows[-1][1]) < len(header)):
        cause = "the last line is cut off, and was left out"
        warnings.append(str(InputError(cause, "", source.path, rows.pop()[0])))
    if not rows:
        raise InputError("there are no samples in this file yet", "Let the run go on.", source.path)
    table = np.array([_numbers(cells, len(header), source, number) for number, cells in rows])
    _check_gaps(table, header, rows, source)
    columns = tuple(_NAMES.get(name.lower(), name) for name in header[1:])
    program = _PROGRAMS[header[0].lower()]
    return Trace(program, columns, table[:, 0].astype(np.int64), table[:, 1:].copy(), tuple(warnings))


def _numbers(cells: list[str], width: int, source: Source, line: int) -> list[float]:
    if len(cells) != width:
        cause = f"this line has {len(cells)} values, but there are {width} columns"
        raise InputError(cause, "Remove the damaged line.", source.path, line)
    numbers = [_number(cell) for cell in cells]
    if not 0 <= numbers[0] < _LARGEST_GENERATION:
        cause = f"the line begins with {excerpt(cells[0])}, not with a generation"
        raise InputError(cause, "Keep each run in its own file, with one header.", source.path, line)
    return numbers


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _check_gaps(table: Floats2, header: list[str], rows: list[tuple[int, list[str]]], source: Source) -> None:
    """Columns of words are no fault, but a word among numbers is."""
    missing = np.isnan(table)
    for row, column in np.argwhere(missing & ~missing.all(axis=0)).tolist():
        line, cells = rows[row]
        if cells[column].lower().lstrip("+-") not in ("nan", "na"):
            cause = f"{excerpt(cells[column])} in the column {excerpt(header[column])} is not a number"
            raise InputError(cause, "Correct it, with a point for decimals.", source.path, line)
