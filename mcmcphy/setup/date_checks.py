"""Dates that can be read, but that can hardly be what was meant."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator, Sequence

import numpy as np

from mcmcphy.formats.dates import AS_ISO, LAST_YEAR, Written, is_calendar, is_number
from mcmcphy.formats.text import excerpt
from mcmcphy.jit.arrays import Floats

_FIRST_YEAR = 1000
_EPOCHS = (1900, 1904, 1970)  # of Excel, of Excel on old Macs, and of R and pandas
_AS_THEY_STAND = "If the numbers are right as they stand, give --date-direction forward."


def refuse_false_years(dates: Sequence[Written], years: Floats) -> None:
    """For numbers that are taken for years only because most of them look so."""
    for date, year in zip(dates, years, strict=True):
        if not is_number(date.text):
            continue
        if re.fullmatch("[0-9]{2}", date.text):
            raise date.error("has a two-digit year, so its century is not known")
        if not _FIRST_YEAR <= year <= LAST_YEAR:
            cause = "is ambiguous: the others are years, and it does not look like one"
            cause += ". It may be a spreadsheet's count of days" * is_day_count(year)
            raise date.error(cause, f"Correct it. {_AS_THEY_STAND} If they are ages, give backward.")
    # A spreadsheet shortens 2009.10 to 2009.1.
    parted = [date for date in dates if not date.text.isdigit()]
    months = [
        date
        for date in parted
        if re.fullmatch(r"[0-9]{4}[.,](?:(?:0[1-9]|1[0-2])(?:[0-3][0-9])?|1)", date.text)
    ]
    most = len(months) == len(parted) > len(dates) / 2
    if most and np.ptp(years) > 0.5 and len({date.text[5:] for date in months}) > 1:
        cause = "is ambiguous: like all the others, it may be a year and a month, or a decimal year"
        raise months[0].error(cause, f"Write a month as 2009-05. {_AS_THEY_STAND}")
    if np.ptp(years) > 0.5 and all(map(_may_be_season, dates)):
        cause = "is ambiguous: like all the others, it may be a month, or a season that spans two years"
        raise dates[0].error(cause, f"Write a season as its middle, such as 2010.0. {_AS_THEY_STAND}")
    # Day 2009 of a spreadsheet's calendar is 1 July 1905.
    if all(is_calendar(date.text) for date in dates) and years.min() > 1905.2 and years.max() < 1905.7:
        cause = "is, like all the others, what a spreadsheet makes of a year in a column of dates"
        raise dates[0].error(cause, f"Format the column as numbers. {AS_ISO} {_AS_THEY_STAND}")


def _may_be_season(date: Written) -> bool:
    found = re.fullmatch(r"[0-9]{2}([0-9]{2})[-/]([0-9]{2})", date.text)
    return found is not None and int(found[1]) + 1 == int(found[2])


def refuse_negative_ages(dates: Sequence[Written], ages: Floats) -> None:
    """The "present" of BP is 1950, so a modern sample's age may be a little below zero."""
    if ages.min() < 0 and (ages.min() < -100 or ages.max() <= 0):
        fix = "Give --date-direction forward if it lies in the past, or backward if it is the youngest."
        raise dates[int(ages.argmin())].error("is ambiguous: it is a negative age", fix)


def is_day_count(number: float) -> bool:
    """Whether it is how a spreadsheet holds a day from 1954 to 2064."""
    return bool(20_000 < number < 60_000)


def doubts(dates: Sequence[Written], times: Floats, are_years: bool) -> Iterator[str]:
    """Warnings. `times` run forward."""
    if not np.ptp(times):
        yield f"Every tip has the same date, {excerpt(dates[0].text)}, so the dates tell nothing of the clock's rate."
        return
    if are_years and len(late := np.flatnonzero(times >= datetime.date.today().year + 1)):
        yield f"In the future: {_some(dates, late)}. Check for a mistyped date."
    blank = np.array(
        [tip for tip in np.flatnonzero(np.isin(times, _EPOCHS)).tolist() if is_calendar(dates[tip].text)]
    )
    if are_years and len(blank):
        yield f"Programs write this day for a missing date, so check it: {_some(dates, blank)}."
    for sign, word in ((1, "older"), (-1, "younger")):
        if len(apart := _outliers(sign * times, are_years)):
            yield (
                f"Far {word} than all the other tips: {_some(dates, apart)}. "
                "One mistyped date can decide the clock's rate, so check it."
            )


def _outliers(times: Floats, are_years: bool) -> np.ndarray:
    """The earliest few, if the gap after them is much longer than the whole span of the rest."""
    order = np.argsort(times, kind="stable")
    for count in range(max(len(times) // 10, 1 + (len(times) > 5)), 0, -1):
        rest = times[order[count:]]
        # Few tips leave wide gaps by chance, and the ages of ancient samples spread over orders of magnitude.
        factor = max(1, 15 / len(rest)) if are_years else 10
        span = np.ptp(rest) or (5 if are_years else np.inf)
        if rest[0] - times[order[count - 1]] > factor * span:
            return order[:count]
    return order[:0]


def _some(dates: Sequence[Written], chosen: np.ndarray, most: int = 5) -> str:
    shown = ", ".join(f"{excerpt(dates[tip].taxon)} at {excerpt(dates[tip].text)}" for tip in chosen[:most])
    return shown + f" and {len(chosen) - most:,} more" * (len(chosen) > most)
