"""Which column of a table holds the tips' dates."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.formats.date_headings import Meaning, is_about_sampling, meaning_of
from mcmcphy.formats.date_tables import LAYOUT, Table, read_table
from mcmcphy.formats.dates import (
    YEAR,
    Written,
    could_be_date,
    decimal_years,
    is_blank,
    is_calendar,
    is_number,
    is_unit,
    is_year,
)
from mcmcphy.formats.names import did_you_mean, listing
from mcmcphy.formats.text import Place, Source, excerpt
from mcmcphy.jit.arrays import Ints
from mcmcphy.setup.date_sources import Found, one_each
from mcmcphy.setup.draft import Draft

_HALF_A_MONTH = 0.05  # years
_ROWS_TO_JUDGE_BY = 1000
_UNIT_HEADING = re.compile(r"(?<![a-z])(?:units?|era|scale)(?![a-z])", re.IGNORECASE)
_AGES_IN_TITLE = re.compile(r"\b(?:y?BP|[Bb]efore [Pp]resent|years ago|[Rr]adiocarbon)\b")


class _Column(NamedTuple):
    """One column, or those of a year, a month and a day read as one."""

    labels: list[str]  # the headings, or the numbers of columns that have none
    meaning: Meaning
    dates: list[Written]  # one for each row of a taxon

    def share(self, test: Callable[[str], object]) -> float:
        judged = self.dates[:: 1 + len(self.dates) // _ROWS_TO_JUDGE_BY]
        return sum(bool(test(date.text)) for date in judged) / len(judged)

    @property
    def shown(self) -> str:
        return ", ".join(label if label.isdigit() else excerpt(label) for label in self.labels)


def from_table(draft: Draft, taxa: Ints, source: Source, wanted: str | None, order: str | None) -> Found:
    """`wanted` is a heading or a number, or those of the year, month and day between commas."""
    table, names = read_table(source, draft.taxa.index), draft.alignment.names
    if absent := [names[taxon] for taxon in sorted(set(taxa.tolist()) - {taxon for taxon, _ in table.rows})]:
        fix = did_you_mean(absent[0], table.strangers, LAYOUT)
        raise InputError(f"there is no date for {listing(absent)}", fix, source.path)
    table = table._replace(rows=[(taxon, row) for taxon, row in table.rows if draft.has_taxon[taxon]])
    width = max(len(row.cells) for _, row in table.rows)
    columns = {
        number: _column(table, names, _with_month_and_day(table, number))
        for number in range(width)
        if number != table.names
    }
    if wanted is None:
        column = _choose(table, list(columns.values()), order, draft.messages.warnings)
    else:
        numbers = _numbers_of(table, wanted, list(columns))
        column = columns[numbers[0]] if len(numbers) == 1 else _column(table, names, numbers)
    for date in column.dates:
        if is_blank(date.text):
            cause = f"{excerpt(date.taxon)} has no date in column {column.shown}"
            raise date.place.error(cause, "Give one, or delete the taxon.")
    others = [each for each in columns.values() if each is not column and each.share(could_be_date)]
    if bounds := [each.labels[0] for each in others if each.meaning.kind == "bound"]:
        draft.messages.warnings.append(
            f"Each tip's date is taken as exact: uncertain ones are not supported, so {listing(bounds)} "
            f"{'is' if len(bounds) == 1 else 'are'} not used."
        )
    finer = [each.labels[0] for each in others if each.meaning.kind in ("month", "day")]
    if (
        finer
        and wanted is None
        and len(column.labels) == 1
        and not column.share(_has_parts)
        and column.share(is_year)
    ):
        draft.messages.warnings.append(
            f"Only the year is read, and not {listing(finer)}. For whole dates, give --date-column "
            "the headings of the year, the month and the day, between commas."
        )
    column = _with_units(table, column, columns)
    dates = one_each(draft, taxa, zip((taxon for taxon, _ in table.rows), column.dates, strict=True))
    where = f"column{'s' * (len(column.labels) > 1)} {column.shown} of {os.path.basename(source.path or '')}"
    return Found(dates, ",".join(column.labels), where, column.meaning)


def _with_units(table: Table, column: _Column, columns: dict[int, _Column]) -> _Column:
    """The unit of bare numbers may stand in a column headed "unit" or "era", or in the table's title."""
    if column.share(is_calendar):
        return column
    for units in columns.values():
        if _UNIT_HEADING.search(units.labels[0]) and units.share(is_unit):
            dates = [
                date._replace(text=f"{date.text} {unit.text}")
                if is_number(date.text) and is_unit(unit.text)
                else date
                for date, unit in zip(column.dates, units.dates, strict=True)
            ]
            return column._replace(dates=dates)
    if column.meaning.direction is None and _AGES_IN_TITLE.search(table.title):
        return column._replace(meaning=column.meaning._replace(kind="age"))
    return column


def _with_month_and_day(table: Table, year: int) -> list[int]:
    """Those that are headed as the year is, such as collection_month beside collection_year, or plainly."""
    meanings, numbers = [meaning_of(heading) for heading in table.header.cells], [year]
    if year < len(meanings) and meanings[year].kind == "year":
        for kind in ("month", "day"):
            parts = {each.qualifiers: number for number, each in enumerate(meanings) if each.kind == kind}
            plain = [number for number in parts.values() if is_about_sampling(meanings[number])]
            only = plain[0] if len(plain) == 1 and is_about_sampling(meanings[year]) else None
            if (part := parts.get(meanings[year].qualifiers, parts.get(frozenset(), only))) is None:
                break
            numbers.append(part)
    return numbers


def _column(table: Table, names: tuple[str, ...], numbers: list[int]) -> _Column:
    dates = [
        Written(
            names[taxon], _joined([row.cell(number) for number in numbers]), Place(table.source, row.offset)
        )
        for taxon, row in table.rows
    ]
    labels = [table.header.cell(number) or str(number + 1) for number in numbers]
    return _Column(labels, meaning_of(table.header.cell(numbers[0])), dates)


def _joined(cells: list[str]) -> str:
    """A year, a month and a day, as far as they are known. pandas writes 5.0 in a column that has blanks."""
    parts = [re.sub(r"[.,]0+$", "", cell) for cell in cells]
    if len(cells) == 1 or not re.fullmatch("[0-9]{1,4}", parts[0]):
        return cells[0]
    unknown = [is_blank(part) or not part.strip("0Xx") for part in parts[1:]]
    return "-".join(parts[: 1 + [*unknown, True].index(True)])


def _numbers_of(table: Table, wanted: str, present: list[int]) -> list[int]:
    def plain(text: str) -> str:
        return re.sub(r"[\W_]+", " ", text).strip().casefold()

    def matches(label: str) -> list[int]:
        exact = [number for number in present if table.header.cell(number) == label]
        alike = [number for number in present if plain(table.header.cell(number)) == plain(label) != ""]
        return exact or alike or [number for number in present if str(number + 1) == label.strip()]

    numbers = []
    for label in [wanted] if matches(wanted) else wanted.split(",", 2):
        if len(found := matches(label)) > 1:
            cause, fix = f"{len(found)} columns are headed {excerpt(label)}", "Give --date-column its number."
            raise table.source.error(table.header.offset, cause, fix)
        if not found:
            labels = [table.header.cell(number) or str(number + 1) for number in present]
            fix = did_you_mean(label, labels, f"Give --date-column one of {listing(labels, 12)}.")
            raise InputError(f"there is no column {excerpt(label)} of dates", fix, table.source.path)
        numbers += found
    return numbers


def _choose(table: Table, columns: list[_Column], order: str | None, warnings: list[str]) -> _Column:
    """The best of those with the clearest headings, if they all tell the same story."""
    filled = [column for column in columns if column.share(is_blank) < 1]
    if len(filled) == 1 and _is_lone_date(filled[0]):
        warnings.append(
            f"The only column is {filled[0].shown}, whose heading may not mean the time of sampling. "
            "It is read as that."
        )
        return filled[0]
    usable = [column for column in filled if column.meaning.kind not in ("other", "bound")]
    numeric = [column for column in usable if column.share(could_be_date) > 0.5]
    timed = [column for column in usable if _is_timed(column, bool(table.header.cells))]
    clear = [column for column in timed if column.meaning.clear]
    set_aside = [column for column in filled if column not in usable and column.share(could_be_date) > 0.5]
    # A bare "age" beside dates is the host's.
    dated = [column for column in timed if column.meaning.kind != "age" and _looks_dated(column)]
    hosts = [each for each in timed if dated and each.meaning.kind == "age" and not each.meaning.direction]
    rivals = (
        clear
        or [column for column in timed if column not in hosts]
        or numeric
        or (usable if len(filled) == 1 else [])
    )
    if not rivals or (set_aside and not timed and any(each.share(is_calendar) for each in set_aside)):
        cause = "no column holds dates" if not set_aside else "no heading means the time of sampling"
        raise _ask_for_column(table, cause, set_aside or filled)
    best = max(
        rivals,
        key=lambda column: (column.share(could_be_date), column.share(is_calendar), column.share(_has_parts)),
    )
    differing = [column for column in timed or rivals if not _agree(best, column, order)]
    if any(column in rivals for column in differing):
        raise _ask_for_column(table, f"{len(rivals)} columns could hold the dates", rivals)
    if differing:
        warnings.append(
            f"The dates are taken from column {best.shown}, and not from {differing[0].shown}, which differs. "
            "Give --date-column to choose."
        )
    return best


def _is_lone_date(column: _Column) -> bool:
    """One such as date_received, which would be passed over if there were any other."""
    headed = re.search("date|year", column.labels[0], re.IGNORECASE) and not column.meaning.direction
    return bool(headed) and column.meaning.kind in ("other", "bound") and _looks_dated(column)


def _is_timed(column: _Column, has_header: bool) -> bool:
    if column.meaning.kind in ("date", "year"):
        return column.share(re.compile("[0-9]").search) > 0
    if column.meaning.kind in ("age", "time"):
        return column.share(could_be_date) > 0 or (column.meaning.clear and column.share(is_blank) < 0.5)
    # With no headings, a column of years may be followed by those of months and days.
    return column.share(is_calendar) + has_header * column.share(is_year) > 0.5


def _looks_dated(column: _Column) -> bool:
    return column.share(is_calendar) + column.share(is_year) > 0.5


def _has_parts(text: str) -> bool:
    return not re.fullmatch(r"[0-9]+(?:[.,]0*)?", text)


def _agree(first: _Column, second: _Column, order: str | None) -> bool:
    """Whether they give the same dates, though one may give only the year or the month."""
    finer: list[tuple[Written, Written]] = []
    for one, other in zip(first.dates, second.dates, strict=True):
        if one.text == other.text or is_blank(one.text) or is_blank(other.text):
            continue
        years = [re.search(rf"(?<![0-9]){YEAR}", date.text) for date in (one, other)]
        if not (years[0] and years[1] and years[0][0] == years[1][0]):
            return False
        if _has_parts(one.text) and _has_parts(other.text):
            finer.append((one, other))
    try:
        times = [decimal_years(dates, order, []) for dates in zip(*finer, strict=True)]
    except InputError:
        return False
    return all(abs(one - other) <= _HALF_A_MONTH for one, other in zip(*times, strict=True))


def _ask_for_column(table: Table, cause: str, columns: list[_Column]) -> InputError:
    choices = listing([column.labels[0] for column in columns], 8)
    fix = f"Give --date-column one of: {choices}." if columns else LAYOUT
    if len(columns) > 1 and not table.header.cells:
        fix += " For a year, a month and a day, give all three, as in 2,3,4."
    return table.source.error((table.header if table.header.cells else table.rows[0][1]).offset, cause, fix)
