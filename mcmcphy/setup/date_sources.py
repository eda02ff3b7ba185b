"""Finding the tips' dates, as they are written, in their names or in a CALIBRATION block."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.formats.calibration_block import read_calibration_block
from mcmcphy.formats.date_headings import Meaning
from mcmcphy.formats.dated_names import Field, age_word_beside, fields_of, month_beside
from mcmcphy.formats.dates import Written, has_age_unit, is_number, is_year
from mcmcphy.formats.names import listing
from mcmcphy.formats.nexus import Command
from mcmcphy.formats.text import Place, excerpt
from mcmcphy.jit.arrays import Ints
from mcmcphy.setup.draft import Draft

_NAME_THEM = "Write names as name_2009-05-31, or give --dates a table."


class Found(NamedTuple):
    dates: list[Written]  # one for each taxon of the analysis
    column: str  # its heading or number; or the field of the names; or the command
    where: str  # completes "The dates are from"
    meaning: Meaning = Meaning("unknown")
    unit: str = ""
    origin: float | None = None  # the year from which they are counted


def one_each(draft: Draft, taxa: Ints, given: Iterable[tuple[int, Written]]) -> list[Written]:
    """The dates of those of the taxa that have one. A taxon may be listed twice, with the same date."""
    found: dict[int, Written] = {}
    for taxon, date in given:
        if draft.has_taxon[taxon] and found.setdefault(taxon, date).text != date.text:
            raise date.error(f"contradicts an earlier {excerpt(found[taxon].text)}", "Keep one of them.")
    return [found[taxon] for taxon in taxa.tolist() if taxon in found]


def from_block(draft: Draft, taxa: Ints, commands: Sequence[Command], direction: str | None) -> Found:
    block, names = read_calibration_block(commands), draft.alignment.names
    given = [
        (taxon, Written(names[taxon], entry.time, entry.place))
        for entry in block.tips
        for taxon in draft.taxa.select(entry.place.source, entry.taxa).tolist()
    ]
    if absent := sorted(set(taxa.tolist()) - {taxon for taxon, _ in given}):
        cause = f"the CALIBRATION block has no date for {listing([names[taxon] for taxon in absent])}"
        raise commands[0].error(cause, "Add them, or give --dates none to do without dates.")
    if not (direction or block.direction) and any(
        is_number(t.time) and not is_year(t.time) for t in block.tips
    ):
        cause = "the block gives no direction, so, as in BEAST, larger numbers are later"
        fix = 'If they are ages, add "options direction=backwards;" or give --date-direction backward.'
        draft.messages.warnings.append(str(commands[0].error(cause, fix)))
    where, origin = "the CALIBRATION block", block.origin if block.scale == "years" else None
    meaning = Meaning("time", True, block.direction or "forward")
    return Found(one_each(draft, taxa, given), "tipcalibration", where, meaning, block.scale, origin)


def from_names(draft: Draft, taxa: Ints, wanted: str | None, direction: str | None) -> Found:
    """`wanted` is the number of a field, which counts from the end if it is negative."""
    found = _in_names(draft, taxa, wanted, direction)
    years = [date for date in found.dates if date.text.isdigit() and is_year(date.text)]
    if (
        all(month_beside(*date[:2]) for date in years)
        and len({month_beside(*date[:2]) for date in years}) > 1
    ):
        draft.messages.warnings.append(
            f"Only the year is read in {listing([date.taxon for date in years], 2)}. "
            f"If the number beside it is a month, write it as in name_2009-05."
        )
    words = [age_word_beside(*date[:2]) or "" for date in years]
    if not direction and sum(map(bool, words)) > len(taxa) / 2:
        draft.messages.warnings.append(
            f"The numbers beside {excerpt(max(words))} in the names are read as years of our era. "
            "If they count backward, give --date-direction backward."
        )
    return found


def _in_names(draft: Draft, taxa: Ints, wanted: str | None, direction: str | None) -> Found:
    rows = [draft.alignment.rows[taxon] for taxon in taxa]
    names = [Written(row.name, "", Place(draft.alignment.source, row.offset)) for row in rows]
    if wanted is not None and not re.fullmatch(r"-?[1-9][0-9]{0,2}", wanted):
        fix = "Give its number: 2 for the second, or -1 for the last."
        raise InputError(f"--date-column {excerpt(wanted)} is not a field of the names", fix)
    dated, numbered = (fields_of([row.name for row in rows], numbers) for numbers in (False, True))
    units = any(has_age_unit(field.date) for fields in numbered for field in fields)
    in_most = sum(any(field.date for field in fields) for fields in dated) > len(rows) / 2
    if direction == "backward" or (units and (not _full_places(dated) or _years_are_ages(dated, numbered))):
        dated, in_most = numbered, True
    if wanted is not None:
        place = int(wanted) - (int(wanted) > 0)
        has_dates = sum(bool(_at(fields, place).date) for fields in dated) > len(rows) / 2
        return _field(names, dated if has_dates else numbered, place)
    if not in_most:
        places = _full_places(numbered)
        if not (places if direction else -1 in places):
            bare = next(name for name, fields in zip(names, dated, strict=True) if not _dates_in(fields))
            cause = f"the name {excerpt(bare.taxon)} does not end in a date, and has none elsewhere"
            raise bare.place.error(cause, _NAME_THEM)
        return _field(names, numbered, _only_place(names, numbered, places) if direction else -1)
    if places := _full_places(dated):
        return _field(names, dated, _only_place(names, dated, places))
    if all(len(_dates_in(fields)) == 1 for fields in dated):
        dates = [name._replace(text=_dates_in(fields)[0]) for name, fields in zip(names, dated, strict=True)]
        return Found(dates, "any field", f"the names, wherever one has a date{_example(dates)}")
    likeliest = max(_places(dated), key=lambda place: sum(bool(_at(fields, place).date) for fields in dated))
    return _field(names, dated, likeliest)


def _years_are_ages(dated: list[list[Field]], numbered: list[list[Field]]) -> bool:
    """Whether every year has "BP" after it. Other units will not do: 2009_MA may be from Massachusetts."""
    return all(
        any(re.fullmatch(rf"{re.escape(year)}\D*b\.?p\.?", age, re.IGNORECASE) for age in _dates_in(numbers))
        for fields, numbers in zip(dated, numbered, strict=True)
        for year in _dates_in(fields)
    )


def _dates_in(fields: list[Field]) -> list[str]:
    return [field.date for field in fields if field.date]


def _at(fields: list[Field], place: int) -> Field:
    return fields[place] if -len(fields) <= place < len(fields) else Field("")


def _places(split: list[list[Field]]) -> list[int]:
    """As indices: the last field, then from the start, then from the end."""
    most = max(map(len, split))
    return [-1, *range(most), *range(-2, -most - 1, -1)]


def _full_places(split: list[list[Field]]) -> list[int]:
    """Where every name has a date. A field that is the same from the start and from the end counts once."""
    readings: dict[tuple[str, ...], int] = {}
    for place in _places(split):
        if all(_at(fields, place).date for fields in split):
            readings.setdefault(tuple(fields[place].date for fields in split), place)
    return list(readings.values())


def _only_place(names: list[Written], split: list[list[Field]], places: list[int]) -> int:
    """A strain's name often has a year in it, so a field that says more than a whole number comes first."""
    fuller = [place for place in places if not all(_is_whole(fields[place].date) for fields in split)]
    places = fuller or places
    if len(places) > 1:
        choices = " or ".join(
            f"--date-column {place + (place >= 0)} for {excerpt(split[0][place].date)}"
            for place in places[:4]
        )
        cause = f"{len(places)} fields of {excerpt(names[0].taxon)} and the other names could hold the dates"
        raise names[0].place.error(cause, f"Give {choices}.")
    return places[0]


def _is_whole(text: str) -> bool:
    return text.isdigit() and is_number(text)


def _field(names: list[Written], split: list[list[Field]], place: int) -> Found:
    label = "the last field" if place == -1 else f"field {place + 1}"
    label = f"field {-place} from the end" if place < -1 else label
    dates = []
    for name, fields in zip(names, split, strict=True):
        field = _at(fields, place)
        if not field.date and not is_number(field.text):
            raise name.place.error(f"the name {excerpt(name.taxon)} has no date in {label}", _NAME_THEM)
        dates.append(name._replace(text=field.date or field.text))
    return Found(dates, label, f"{label} of the names{_example(dates)}")


def _example(dates: list[Written]) -> str:
    return f" ({excerpt(dates[0].text)} in {excerpt(dates[0].taxon)})"
