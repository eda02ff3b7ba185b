"""The tips' dates, from the ends of their names or from a table as a spreadsheet saves it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.dates import Written, could_be_date, date_in_name, decimal_years
from mcmcphy.formats.names import TaxonIndex, did_you_mean, listing
from mcmcphy.formats.text import FilePath, Place, Source, excerpt, read_source
from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.setup.draft import Draft

_DELIMITERS = ("\t", ";", ",", "|")
# What a column's heading may say, best first. The last means time before the present.
_HEADINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"^\W*date\W*$",
        r"(?:collect|sampl|isolat).*date|date.*(?:collect|sampl|isolat)",
        r"date|datum|fecha",
        r"year|time",
        r"^\W*(?:tip.?)?(?:age|height)s?\b",
    )
]
_AGES = _HEADINGS[-1]
_NAMES = re.compile(r"^\W*(?:name|taxon|taxa|strain|label|tip)s?\W*$", re.IGNORECASE)
_ANY_HEADING = re.compile(r"\S")
_NUMBERED = re.compile(r"\D*(\d+)(?:[.,]0+)?\D*")
_MOST_COLUMNS = 200
_LAYOUT = "Give a table with the names in one column and the dates in another."


class _Row(NamedTuple):
    cells: list[str]
    offset: int

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def tip_ages(draft: Draft, taxa: Ints, dates: FilePath, order: str | None) -> tuple[Floats, float | None]:
    """Each tip's time before the youngest, and the youngest's date, if the table gives dates and not ages."""
    alignment, backward = draft.alignment, False
    if dates == "names":
        rows = [alignment.rows[taxon] for taxon in taxa]
        written = [date_in_name(row.name, Place(alignment.source, row.offset)) for row in rows]
    else:
        written, backward = _read_table(read_source(dates), draft.taxa.index, taxa)
    if backward:
        ages = np.array([_age(date) for date in written])
        draft.messages.notes.append("The table's heading says ages, so larger numbers are older.")
        return ages - ages.min(), None
    years = np.array(decimal_years(written, order, draft.messages.notes))
    return years.max() - years, float(years.max())


def _age(date: Written) -> float:
    if not re.fullmatch(r"[0-9]{1,12}(?:\.[0-9]*)?", date.text):
        raise date.error("is not an age", "Write it as a plain number, with a decimal point.")
    return float(date.text)


def _read_table(source: Source, index: TaxonIndex, taxa: Ints) -> tuple[list[Written], bool]:
    rows, columns = _best_layout(source, index)
    if not any(any(row.cells[1:]) for row in rows):
        raise InputError("there is no table of two columns in this file", _LAYOUT, source.path)
    names = _name_column(source, rows, columns, index)
    named = [(taxon, row) for row in rows if (taxon := index.find(row.cell(names))) is not None]
    if absent := [index.taxa[taxon] for taxon in sorted(set(taxa.tolist()) - {taxon for taxon, _ in named})]:
        fix = did_you_mean(
            absent[0], (row.cell(names) for row in rows if index.find(row.cell(names)) is None)
        )
        raise InputError(f"there is no date for {listing(absent)}", fix or _LAYOUT, source.path)
    header = next((row for row in reversed(rows[: rows.index(named[0][1])]) if _is_header(row)), _Row([], 0))
    column = _date_column(source, [row for _, row in named], names, header)
    found: dict[int, Written] = {}
    for taxon, row in named:
        date = Written(index.taxa[taxon], _date_text(row, column, header), Place(source, row.offset))
        if found.setdefault(taxon, date).text != date.text:
            raise date.error(
                f"contradicts an earlier row's {excerpt(found[taxon].text)}", "Keep one of them."
            )
    for taxon in taxa:
        if not found[taxon].text:
            raise found[taxon].place.error(
                f"{excerpt(index.taxa[taxon])} has no date", "Give one, or delete the taxon."
            )
    return [found[taxon] for taxon in taxa], bool(_AGES.match(header.cell(column)))


def _is_header(row: _Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and not any(map(could_be_date, row.cells))


def _searched_columns(rows: list[_Row]) -> range:
    return range(min(_MOST_COLUMNS, max((len(row.cells) for row in rows), default=0)))


def _best_layout(source: Source, index: TaxonIndex) -> tuple[list[_Row], list[int]]:
    """The rows, split by the delimiter that shows the most taxa in one column, and such columns."""
    best: tuple[int, list[_Row], list[int]] = (-1, [], [])
    for delimiter in (*(each for each in _DELIMITERS if each in source.text), " ", ""):
        rows = _rows(source, delimiter)
        counts = [
            len({index.find(row.cell(column)) for row in rows if len(row.cells) > 1} - {None})
            for column in _searched_columns(rows)
        ]
        if (most := max(counts, default=-1)) > best[0]:
            best = (most, rows, [column for column, count in enumerate(counts) if count == most])
        if best[0] == len(index.taxa):
            break
    return best[1], best[2]


def _name_column(source: Source, rows: list[_Row], columns: list[int], index: TaxonIndex) -> int:
    """Taxa named by numbers also fit a column that only counts the rows, as in the tables that R writes."""
    if all(map(str.isdecimal, index.taxa)):
        columns = sorted({*columns, *_rival_columns(rows, columns[0], index)})
    readings = {tuple(index.find(row.cell(column)) for row in rows) for column in columns}
    if len(readings) == 1:
        return columns[0]
    headers = list(filter(_is_header, rows))

    def headed(*patterns: re.Pattern[str]) -> set[int]:
        return {c for c in columns for row in headers for each in patterns if each.search(row.cell(c))}

    undated = set(columns) - headed(*_HEADINGS)
    for candidates in (headed(_NAMES), undated, undated & headed(_ANY_HEADING)):
        if len(candidates) == 1:
            return candidates.pop()
    if max(len(row.cells) for row in rows) == 2:
        return columns[0]
    cause = f"{len(columns)} columns could hold the names"
    raise InputError(cause, 'Head one column, and only one, "name".', source.path)


def _rival_columns(rows: list[_Row], best: int, index: TaxonIndex) -> Iterator[int]:
    """Columns that would give the rows to other numbered taxa, but for faulty cells or a form such as 3.0."""
    numbers = set(map(_whole_number, index.taxa))
    names = [_whole_number(row.cell(best)) for row in rows]
    for column in _searched_columns(rows):
        cells = [_whole_number(row.cell(column)) for row in rows]
        differs = any(cell != name for cell, name in zip(cells, names, strict=True) if name in numbers)
        if differs and len(numbers.intersection(cells)) >= len(numbers) / 2:
            yield column


def _whole_number(cell: str) -> str:
    found = _NUMBERED.fullmatch(cell)
    return found[1].lstrip("0") or "0" if found else cell


def _rows(source: Source, delimiter: str) -> list[_Row]:
    """With no delimiter, a line is a name, which may have spaces, and a last word."""
    lines = source.text.splitlines(keepends=True)
    starts = np.cumsum([0, *map(len, lines)]).tolist()
    if not delimiter:
        return [_Row(line.strip().rsplit(None, 1), start) for line, start in zip(lines, starts, strict=False)]
    spaced = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(spaced if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True)
    rows, first = [], 0
    try:
        for cells in reader:
            rows.append(_Row([_plain(cell) for cell in cells], starts[first]))
            first = reader.line_num
    except csv.Error as error:
        raise source.error(
            starts[first], f"the table cannot be read ({error})", "Check its quotes."
        ) from None
    return rows


def _plain(cell: str) -> str:
    """Without the marks that keep a spreadsheet from reformatting a cell."""
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _date_column(source: Source, rows: Sequence[_Row], names: int, header: _Row) -> int:
    columns = [column for column in range(max(len(row.cells) for row in rows)) if column != names]
    for heading in _HEADINGS:
        if len(headed := [column for column in columns if heading.search(header.cell(column))]) == 1:
            return headed[0]
        if headed:
            break
    filled = [column for column in columns if any(row.cell(column) for row in rows)]
    fitting = [c for c in filled if sum(could_be_date(row.cell(c)) for row in rows) > len(rows) / 2]
    if len(fitting or filled) != 1:
        cause = f"{len(fitting)} columns could hold the dates" if fitting else "no column holds dates"
        raise source.error(rows[0].offset, cause, 'Head one column, and only one, "date".')
    return (fitting or filled)[0]


def _date_text(row: _Row, column: int, header: _Row) -> str:
    """A year that has columns headed month and day is read with them."""
    headings = [cell.lower() for cell in header.cells]
    if header.cell(column).lower() == "year":
        parts = [row.cell(headings.index(part)) for part in ("year", "month", "day") if part in headings]
        return "-".join(parts).strip("-")
    if header.cells and column == len(header.cells) - 1 and any(row.cells[column + 1 :]):
        return ",".join(row.cells[column:])  # an unquoted decimal comma, or "May 31, 2009"
    return row.cell(column)
