"""Whether the tips' times are dates or ages, and so which way they run."""

from __future__ import annotations

import re

import numpy as np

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
from mcmcphy.formats.text import excerpt
from mcmcphy.jit.arrays import Floats
from mcmcphy.setup.date_checks import is_day_count, refuse_false_years, refuse_negative_ages
from mcmcphy.setup.date_sources import Found

_ASK = "Give --date-direction backward if larger numbers are older, or forward if they are later."


def read_times(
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
