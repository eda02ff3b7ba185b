"""The tips' ages: where they come from, which way their time runs, and telling the user both."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.dates import (
    AS_ISO,
    YEAR,
    Direction,
    Written,
    as_months,
    decimal_years,
    has_age_unit,
    is_calendar,
    is_number,
    is_year,
    order_shown,
    plain_numbers,
)
from mcmcphy.formats.nexus import commands, is_nexus, option_command
from mcmcphy.formats.settings import value_of
from mcmcphy.formats.text import excerpt, read_source
from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.setup.date_checks import doubts, is_day_count, refuse_false_years, refuse_negative_ages
from mcmcphy.setup.date_columns import from_table
from mcmcphy.setup.date_sources import Found, from_block, from_names
from mcmcphy.setup.draft import Draft
from mcmcphy.setup.options import ModelOptions

_DIRECTIONS: dict[str, Direction] = {"forwards": "forward", "backwards": "backward"}
_MEANINGS = {"forward": "larger values are later", "backward": "larger values are older"}
_ASK = "Give --date-direction backward if larger numbers are older, or forward if they are later."
_READING_OPTIONS = ("date_column", "date_direction", "date_order")


class Tip(NamedTuple):
    name: str
    written: str


@dataclass(frozen=True, eq=False)
class TipDates:
    ages: Floats  # before the youngest tip
    youngest_date: float | None  # None if the times were given as ages
    source: str
    column: str
    direction: Direction
    oldest: Tip
    youngest: Tip


def has_dates(draft: Draft, options: ModelOptions) -> bool:
    """Whether the tips are dated, once an option has asked for a time tree."""
    if (dates := options.get("dates")) is not None:
        return dates != "none"
    return any(command.block == "calibration" for command in draft.date_commands) and not draft.calibrations


def tip_dates(draft: Draft, taxa: Ints, options: ModelOptions, wanted: bool) -> TipDates | None:
    """`wanted` is whether an option asks for a time tree. MrBayes would skip a CALIBRATION block."""
    for command in draft.date_commands:
        if command.word == "tipcalibration" and command.block != "calibration":
            fix = 'Put it between "begin calibration;" and "end;".'
            draft.messages.warnings.append(str(command.error("this tipcalibration is not applied", fix)))
        elif command.word == "calibrate":
            cause = f"BEAST's {excerpt('calibrate ' + ' '.join(command.body().split()))} is not applied"
            fix = "Give the root's age to --root-age and the tips' to --dates. Other nodes cannot be calibrated."
            draft.messages.warnings.append(str(command.error(cause, fix)))
    if not (wanted and has_dates(draft, options)):
        _report_unused(draft, options)
        return None
    order = _word(options, "date_order", ("dmy", "mdy"))
    asked = _DIRECTIONS.get(_word(options, "date_direction", tuple(_DIRECTIONS)) or "")
    found = _find(draft, taxa, options, order, asked)
    direction, times, are_years = _times(found, asked, order, draft.messages.notes)
    draft.messages.warnings += doubts(found.dates, times, are_years)
    oldest, youngest = (Tip(*found.dates[tip][:2]) for tip in (int(times.argmin()), int(times.argmax())))
    unit = f", in {found.unit}" * (found.unit not in ("", "years"))
    draft.messages.notes.append(
        f"The dates are from {found.where}{unit}. Time runs {direction}: {_MEANINGS[direction]}. "
        f"The oldest tip is {excerpt(oldest.name)} at {excerpt(oldest.written)}, and the youngest is "
        f"{excerpt(youngest.name)} at {excerpt(youngest.written)}. Ages, the root's too, count back from it."
    )
    on_a_calendar = direction == "forward" or found.origin is not None
    last = float(times.max()) + (found.origin or 0) if on_a_calendar else None
    return TipDates(times.max() - times, last, found.where, found.column, direction, oldest, youngest)


def _word(options: ModelOptions, name: str, choices: tuple[str, ...]) -> str | None:
    given, flag = options.get(name), "--" + name.replace("_", "-")
    return None if given is None else value_of(option_command(flag, str(given))).choice(choices)


def _report_unused(draft: Draft, options: ModelOptions) -> None:
    block = [command for command in draft.date_commands if command.block == "calibration"]
    if block and options.get("dates") != "none":
        fix = (
            "The MrBayes block's calibrate comes first."
            if draft.calibrations
            else "To use it, give --clock strict."
        )
        draft.messages.warnings.append(str(block[0].error("the CALIBRATION block is not used", fix)))
    for name in _READING_OPTIONS:
        if options.get(name) is not None:
            draft.messages.warnings.append(f"--{name.replace('_', '-')} has no effect without --dates.")


def _find(draft: Draft, taxa: Ints, options: ModelOptions, order: str | None, asked: str | None) -> Found:
    dates, given = options.get("dates"), options.get("date_column")
    column = None if given is None else str(given)
    block = [command for command in draft.date_commands if command.block == "calibration"]
    if dates is not None and block:
        draft.messages.notes.append("--dates takes the place of the input's CALIBRATION block.")
    if dates == "names":
        return from_names(draft, taxa, column, asked)
    if dates is not None:
        source = read_source(dates)
        if not is_nexus(source.text):
            return from_table(draft, taxa, source, column, order)
        block = [command for command in commands(source) if command.block == "calibration"]
        if not block:
            fix = "Give a table of dates, or the word names."
            raise InputError("this NEXUS file has no CALIBRATION block", fix, os.fspath(dates))
    if column is not None:
        draft.messages.warnings.append("--date-column has no effect on a CALIBRATION block.")
    return from_block(draft, taxa, block, asked)


def _times(
    found: Found, asked: Direction | None, order: str | None, notes: list[str]
) -> tuple[Direction, Floats, bool]:
    """The way that the dates run, their times running forward, and whether those are years of the calendar."""
    dates, meaning = found.dates, found.meaning
    stated = asked or ("backward" if any(has_age_unit(date.text) for date in dates) else meaning.direction)
    calendar = [
        date for date in dates if is_calendar(date.text) and re.search("[0-9]{4}|[A-Za-z]", date.text)
    ]
    as_years = sum(is_calendar(date.text) or is_year(date.text) for date in dates) > len(dates) / 2
    if meaning.kind == "age" and not stated and len(calendar) <= len(dates) / 2:
        if all(is_year(date.text) for date in dates):
            raise dates[0].error(
                f"looks like a year, but column {excerpt(found.column)} is said to hold ages", _ASK
            )
        stated = "backward"
    if stated == "backward":
        if len(calendar) > len(dates) / 2 and not all(re.fullmatch("[0-9]+", date.text) for date in calendar):
            fix = "Give --date-direction forward, or give ages as numbers."
            raise calendar[0].error("is not an age, so time cannot run backward", fix)
        ages = np.array(plain_numbers(dates, notes))
        if not asked:
            refuse_negative_ages(dates, ages)
        return "backward", -ages, False
    if months := as_months(dates):
        notes.append(
            f"{excerpt(dates[0].text)} is read as the month {months[0].text}, and the others likewise."
        )
        dates, as_years = months, True
    with_year = [date for date in dates if re.search(YEAR, date.text) and not is_number(date.text)]
    if as_years or calendar or len(with_year) > len(dates) / 2:
        years = np.array(decimal_years(dates, order or order_shown(dates) or meaning.order, notes))
        if not stated:
            _refuse_unless_years(found, dates, years)
        return "forward", years, found.unit in ("", "years")
    if not stated:
        _refuse_other_years(dates)
    numbers = np.array(plain_numbers(dates, notes))
    if not stated:
        _refuse_unless_years(found, dates, numbers)
    return "forward", numbers, False


def _refuse_other_years(dates: list[Written]) -> None:
    if all(re.fullmatch(r"1[.,][89][0-9]{2}|2[.,]0[0-9]{2}", date.text) for date in dates):
        raise dates[0].error("is ambiguous: the mark in it may be for thousands or for decimals")
    if short := next((date for date in dates if re.fullmatch("0[0-9]", date.text)), None):
        raise short.error(
            "has a two-digit year, so its century is not known",
            f"Write a four-digit year. Or, if it is no year, say how the numbers run. {_ASK}",
        )


def _refuse_unless_years(found: Found, dates: list[Written], numbers: Floats) -> None:
    """With nothing to say which way they run, numbers run forward only if they are plainly years."""
    headed = found.meaning.kind in ("date", "year")
    if headed and numbers.min() < -100 and (numbers < 0).sum() > 1:
        return  # years before our era, or before the present: no ages are so far below zero
    if (
        any(is_calendar(date.text) for date in dates)
        or (1000 if headed else 1800) <= np.median(numbers) < 2100
    ):
        refuse_false_years(dates, numbers)
    elif all(map(is_day_count, numbers)):
        fix = f"Format the column as dates. Or, if the numbers are right, say how they run. {_ASK}"
        raise dates[0].error("is not a year. It may be a spreadsheet's count of days", fix)
    else:
        cause = (
            f"the numbers in {found.where} run from {numbers.min():g} to {numbers.max():g}, "
            "and nothing says whether they are ages or dates"
        )
        packed = headed and all(
            re.fullmatch(r"[0-9]{5,}|[0-9]{1,2}[.,][0-9]{3,4}", date.text) for date in dates
        )
        raise dates[0].place.error(
            cause, f"{AS_ISO} Or, if they are plain numbers, say how they run. {_ASK}" if packed else _ASK
        )
