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
            raise date.error(cause, f"Correct it. {_AS_THEY_STAND}")
    # A spreadsheet shortens 2009.10 to 2009.1.
    months = [date for date in dates if re.fullmatch(r"[0-9]{4}[.,](?:0[1-9]|1[0-2]?)", date.text)]
    if len(months) == len(dates) and np.ptp(years) > 0.5 and len({date.text[5:] for date in dates}) > 1:
        cause = "is ambiguous: like all the others, it may be a year and a month, or a decimal year"
        raise dates[0].error(cause, f"Write a month as 2009-05. {_AS_THEY_STAND}")
    # Day 2009 of a spreadsheet's calendar is 1 July 1905.
    if all(is_calendar(date.text) for date in dates) and years.min() > 1905.2 and years.max() < 1905.7:
        cause = "is, like all the others, what a spreadsheet makes of a year in a column of dates"
        raise dates[0].error(cause, f"Format the column as numbers. {AS_ISO} {_AS_THEY_STAND}")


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
    if are_years and times.min() in _EPOCHS and is_calendar(dates[int(times.argmin())].text):
        blank = np.flatnonzero(times == times.min())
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
