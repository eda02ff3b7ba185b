"""A table with a row for each taxon, as spreadsheets, R and pandas save it: its rows and its headings."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.formats.date_headings import meaning_of
from mcmcphy.formats.dates import could_be_date, is_calendar, is_number, is_year
from mcmcphy.formats.names import TaxonIndex
from mcmcphy.formats.text import Source

LAYOUT = "Give a table with the names in one column and the dates in another."

_DELIMITERS = ("\t", ";", ",", "|", "=", ":")
_NAMES = re.compile(r"\W*(?:name|taxon|taxa|strain|label|tip)s?\W*$", re.IGNORECASE)
_LIKE_NAMES = re.compile(r"name|tax|strain|label|tip|sample|isolate|seq|species|specimen|id\b", re.IGNORECASE)
_NUMBERED = re.compile(r"\D*(\d+)(?:[.,]0+)?\D*")
_MOST_COLUMNS = 200


class Row(NamedTuple):
    cells: list[str]
    offset: int

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    source: Source
    header: Row  # each heading is above its column. It has no cells if the table has no headings
    names: int  # the column that holds them
    rows: list[tuple[int, Row]]  # with their taxa
    strangers: list[str]  # the names in the other rows
    title: str = ""  # whatever stands above the headings


def read_table(source: Source, index: TaxonIndex) -> Table:
    delimiter, rows, columns = _best_layout(source, index)
    if not any(any(row.cells[1:]) for row in rows):
        raise InputError("there is no table of two columns in this file", LAYOUT, source.path)
    names = _name_column(source, rows, columns, index)
    taxa = [index.find(row.cell(names)) for row in rows]
    named = [(taxon, row) for taxon, row in zip(taxa, rows, strict=True) if taxon is not None]
    strangers = [row.cell(names) for taxon, row in zip(taxa, rows, strict=True) if taxon is None]
    above = [row for row in rows if named and row.offset < named[0][1].offset]
    header = _header(above, names)
    table = Table(source, header, names, named, strangers, source.text[: header.offset])
    return _lined_up(table, delimiter) if named else table


def _is_header(row: Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and not any(map(could_be_date, row.cells))


def _about_time(heading: str) -> bool:
    return meaning_of(heading).kind not in ("unknown", "other")


def _header(above: list[Row], names: int) -> Row:
    """A title may come before it, and rows of other taxa after it. R gives a lone column a lone heading."""
    headers = list(filter(_is_header, reversed(above)))
    lone = [row for row in above[-1:] if len(row.cells) == 1]
    timed = [row for row in headers + lone if any(map(_about_time, row.cells))]
    header = next(iter(timed + headers), Row([], 0))
    if not header.cells:
        return header
    # A second row of headings, with none above the names, gives the units.
    units = next((row for row in above if row.offset > header.offset), header)
    if units.cell(names) or any(map(could_be_date, units.cells)) or len(units.cells) != len(header.cells):
        return header
    pairs = zip(header.cells, units.cells, strict=True)
    return header if units is header else header._replace(cells=[" ".join(pair).strip() for pair in pairs])


def _padded(header: Row) -> Row:
    return header._replace(cells=["", *header.cells])


def _lined_up(table: Table, delimiter: str) -> Table:
    """Rows may be longer than the header: R leaves its row names unheaded, and dates hold delimiters."""
    header, rows = table.header, [row for _, row in table.rows]
    last = len(header.cells) - 1 if header.cells else table.names + 1
    if delimiter == " " and len(header.cells) > max(len(row.cells) for row in rows) == 2 and not table.names:
        return table._replace(header=header._replace(cells=[header.cells[0], " ".join(header.cells[1:])]))
    tails = [row.cells[last:] for row in rows if any(row.cells[last + 1 :])]
    one_short = bool(header.cells) and all(len(row.cells) == last + 2 for row in rows)
    if not tails:  # every row may end in a stray delimiter, or in an empty cell of the last column
        shifted = one_short and _fit(_padded(header), rows) > _fit(header, rows)
        return table._replace(header=_padded(header)) if shifted else table
    joined = [delimiter.join(tail).strip(delimiter) for tail in tails]
    joinable = delimiter in (",", " ") and last > table.names and all(map(could_be_date, joined))
    if joinable and _were_split(table, tails, joined, one_short):
        whole = [
            (
                taxon,
                row._replace(cells=[*row.cells[:last], delimiter.join(row.cells[last:]).strip(delimiter)]),
            )
            for taxon, row in table.rows
        ]
        return table._replace(rows=whole)
    if one_short:
        return table._replace(header=_padded(header))
    if header.cells and delimiter in (",", " ") and any(map(_about_time, header.cells[table.names + 1 :])):
        long = next(row for row in rows if any(row.cells[last + 1 :]))
        cause = f"this row has {len(long.cells)} cells, and there are {len(header.cells)} headings"
        raise table.source.error(
            long.offset, cause, f'Put quotes around any cell that has "{delimiter}" in it.'
        )
    return table


def _fit(header: Row, rows: list[Row]) -> int:
    """How well the cells under headings of time suit them. A year or a day counts for more than any number."""
    cells = [
        row.cell(n) for n, heading in enumerate(header.cells) if _about_time(heading) for row in rows[:100]
    ]
    return sum(could_be_date(cell) + (is_year(cell) or is_calendar(cell)) for cell in cells)


def _were_split(table: Table, tails: list[list[str]], joined: list[str], one_short: bool) -> bool:
    """Whether the last cells of the rows are pieces of one, such as 2009,41 or May 31, 2009."""
    if all(re.search("[a-z:]", text, re.IGNORECASE) for text in joined):
        return True
    if not one_short:
        return bool(table.header.cells)
    first, last = table.header.cell(table.names), table.header.cells[-1]
    quoted = table.source.text.startswith('"', table.header.offset)  # as R does, so no cell was split
    if quoted or _about_time(first) or not all(map(is_number, joined)):
        return False
    if all(is_year(tail[-1]) or is_calendar(tail[-1]) for tail in tails):
        return False
    if _LIKE_NAMES.search(first) or (_about_time(last) and all(is_year(tail[0]) for tail in tails)):
        return True
    cause = "the rows have one more cell than there are headings"
    fix = "Give every column a heading, and write numbers with no comma or space in them."
    raise table.source.error(table.header.offset, cause, fix)


def _searched_columns(rows: list[Row]) -> range:
    return range(min(_MOST_COLUMNS, max((len(row.cells) for row in rows), default=0)))


def _best_layout(source: Source, index: TaxonIndex) -> tuple[str, list[Row], list[int]]:
    """The delimiter that shows the most taxa in one column, the rows that it gives, and such columns."""
    best: tuple[int, str, list[Row], list[int]] = (-1, "", [], [])
    for delimiter in (*(each for each in _DELIMITERS if each in source.text), " ", ""):
        rows = _rows(source, delimiter)
        counts = [
            len({index.find(row.cell(column)) for row in rows if len(row.cells) > 1} - {None})
            for column in _searched_columns(rows)
        ]
        if (most := max(counts, default=-1)) > best[0]:
            best = (most, delimiter, rows, [column for column, count in enumerate(counts) if count == most])
        if best[0] == len(index.taxa):
            break
    return best[1:]


def _name_column(source: Source, rows: list[Row], columns: list[int], index: TaxonIndex) -> int:
    """Taxa named by numbers also fit a column that only counts the rows, as in the tables that R writes."""
    if all(map(str.isdecimal, index.taxa)):
        columns = sorted({*columns, *_rival_columns(rows, columns[0], index)})
    readings = {tuple(index.find(row.cell(column)) for row in rows) for column in columns}
    if len(readings) == 1:
        return columns[0]
    width = max(len(row.cells) for row in rows)
    headers = [_padded(row) if len(row.cells) == width - 1 else row for row in rows if _is_header(row)]

    def headed(test: Callable[[str], object]) -> set[int]:
        return {column for column in columns for row in headers if test(row.cell(column))}

    undated = set(columns) - headed(_about_time)
    for candidates in (headed(_NAMES.match), undated, undated & headed(bool)):
        if len(candidates) == 1:
            return candidates.pop()
    if max(len(row.cells) for row in rows) == 2:
        return columns[0]
    cause = f"{len(columns)} columns could hold the names"
    raise InputError(cause, 'Head one column, and only one, "name".', source.path)


def _rival_columns(rows: list[Row], best: int, index: TaxonIndex) -> Iterator[int]:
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


def _rows(source: Source, delimiter: str) -> list[Row]:
    """With no delimiter, a line is a name, which may have spaces, and a last word."""
    lines = source.text.splitlines(keepends=True)
    starts = [0, *itertools.accumulate(map(len, lines))]
    if not delimiter:
        return [Row(line.strip().rsplit(None, 1), start) for line, start in zip(lines, starts, strict=False)]
    spaced = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(spaced if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True)
    rows, first = [], 0
    try:
        for cells in reader:
            rows.append(Row([_plain(cell) for cell in cells], starts[first]))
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
