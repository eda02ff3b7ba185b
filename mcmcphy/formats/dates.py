"""Sampling dates as people write them, turned into decimal years."""

from __future__ import annotations

import calendar
import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.formats.text import Place, excerpt

_MONTHS = ("january february march april may june july august september october november december").split()  # noqa: SIM905
_TIME = re.compile(
    r"[T ,]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?$", re.IGNORECASE
)
_UNKNOWN_PARTS = re.compile(r"(?:[-/](?:XX|00|\?\?))+$", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,12}(?:[.,][0-9]*)?|\.[0-9]+)(?:E[+-]?[0-9]{1,2})?", re.IGNORECASE)
_THOUSANDS = re.compile(r"^([12])(?:[ '](?=[0-9]{3}\b)|,(?=[0-9]{3}\.)|\.(?=[0-9]{3},))")
_PARTS = re.compile(r"[0-9]{1,9}|[a-z]+")
_CALENDAR = re.compile(r"[0-9a-z]+(?:[-/._, ]+[0-9a-z]+){0,2}\.?")
_LAST_YEAR = 2200
_AS_ISO = "Write dates as 2009-05-31, 2009-05 or 2009.41."
_END_OF_NAME = re.compile(
    r"""(?<![0-9.])(
      (?:1[5-9]|2[01])[0-9]{2}([-/_.])(?:[0-9]{1,2}|XX)\2(?:[0-9]{1,2}|XX)
    | (?:1[5-9]|2[01])[0-9]{2}[-/_](?:0[0-9]|1[0-2]|XX)
    | (?<![0-9a-z/-])[0-9]{1,2}([-/.])[0-9]{1,2}\3[0-9]{4}
    | (?<![0-9a-z])(?:[0-9]{1,2}-?)?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)-?[0-9]{4}
    | (?<![0-9a-z])[0-9]+(?:\.[0-9]+)?
    | (?<=[a-z])(?:1[5-9]|2[01])[0-9]{2}(?:\.[0-9]+)?
    )[\s|_]*$""",
    re.IGNORECASE | re.VERBOSE,
)


class Written(NamedTuple):
    taxon: str
    text: str
    place: Place

    def error(self, cause: str, fix: str = _AS_ISO) -> InputError:
        return self.place.error(f"the date {excerpt(self.text)} of {excerpt(self.taxon)} {cause}", fix)


def date_in_name(name: str, place: Place) -> Written:
    found = _END_OF_NAME.search(name, max(0, len(name) - 60))
    if not found or re.fullmatch(r"[0-9]{1,3}", found[1]):
        why = (
            f"ends in {excerpt(found[1])}, which is not a four-digit year"
            if found
            else "does not end in a date"
        )
        raise place.error(
            f"the name {excerpt(name)} {why}", "End it as in name_2009-05-31, or give --dates a table."
        )
    return Written(name, found[1], place)


def could_be_date(text: str) -> bool:
    parts = _parts(text)
    return bool(_NUMBER.fullmatch(_cleaned(text))) or (
        len(parts) > 1 and all(part.isdigit() or _month(part) for part in parts)
    )


def decimal_years(dates: Sequence[Written], order: str | None, notes: list[str]) -> list[float]:
    """A day counts from its start and a month from its middle. So does a bare year, among calendar dates."""
    order = order or _order_shown(dates)
    numbers = [_number(date) for date in dates]
    years = [
        _calendar_year(date, order) if number is None else number
        for date, number in zip(dates, numbers, strict=True)
    ]
    bare = [
        number is not None and _cleaned(date.text).isdigit()
        for date, number in zip(dates, numbers, strict=True)
    ]
    _check_one_scale(dates, years)
    if None not in numbers or not any(bare):
        return years
    notes.append(f"{sum(bare)} of the dates give only a year, and are taken as its middle.")
    return [year + 0.5 * whole for year, whole in zip(years, bare, strict=True)]


def _check_one_scale(dates: Sequence[Written], years: Sequence[float]) -> None:
    """Small numbers may be times in any unit, but not if they look like years written another way."""
    if all(re.fullmatch(r"1[.,][89][0-9]{2}|2[.,]0[0-9]{2}", date.text) for date in dates):
        raise dates[0].error("is ambiguous: the mark in it may be for thousands or for decimals")
    among_years = sum(year > 1500 for year in years) > len(years) / 2
    for date, year in zip(dates, years, strict=True):
        if re.fullmatch(r"0[0-9]" + "|[0-9]{2}" * among_years, date.text):
            raise date.error("has a two-digit year, so its century is not known")
        if among_years and 0 <= year < 100:
            raise date.error("is ambiguous: the others are years, and it does not look like one")


def _cleaned(text: str) -> str:
    text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text[:100]).strip().lstrip("'"))
    text = _THOUSANDS.sub(r"\1", text)
    return _UNKNOWN_PARTS.sub("", _TIME.sub("", text))


def _parts(text: str) -> list[str]:
    text = re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b", "", _cleaned(text).lower())
    if re.fullmatch(r"(?:1[5-9]|2[01])[0-9]{6}", text):
        return [text[:4], text[4:6], text[6:]]
    return _PARTS.findall(text) if _CALENDAR.fullmatch(text) else []


def _month(word: str) -> int:
    return next(
        (number + 1 for number, month in enumerate(_MONTHS) if len(word) > 2 and month.startswith(word)), 0
    )


def _number(date: Written) -> float | None:
    text = _cleaned(date.text)
    if not _NUMBER.fullmatch(text) or len(_parts(text)) == 3:
        return None
    if re.fullmatch(r"0[1-9]\.[0-9]{4}", text):  # a month and a year
        return None
    value = float(text.replace(",", "."))
    if value > _LAST_YEAR:
        raise date.error(
            "is not a year. It may be a spreadsheet's count of days", f"Format the column as dates. {_AS_ISO}"
        )
    return value


def _day_or_month_first(date: Written) -> tuple[int, int] | None:
    parts = _parts(date.text)
    numeric = len(parts) == 3 and all(map(str.isdigit, parts)) and len(parts[2]) == 4
    return (int(parts[0]), int(parts[1])) if numeric else None


def _order_shown(dates: Sequence[Written]) -> str | None:
    """One date such as 25/03/2009 settles the order for them all."""
    shown: dict[str, Written] = {}
    for date in dates:
        if (pair := _day_or_month_first(date)) and max(pair) > 12 >= min(pair):
            shown.setdefault("dmy" if pair[0] > 12 else "mdy", date)
    if len(shown) == 2:
        raise shown["mdy"].error(f"has the month first, but {excerpt(shown['dmy'].text)} has the day first")
    return next(iter(shown), None)


def _calendar_year(date: Written, order: str | None) -> float:
    year, month, day = _year_month_day(date, order)
    try:
        before = datetime.date(year, month, 1 if day is None else day).timetuple().tm_yday - 1
    except (ValueError, OverflowError):
        raise date.error("is not a day of the calendar") from None
    middle = calendar.monthrange(year, month)[1] / 2 if day is None else 0
    return year + (before + middle) / (365 + calendar.isleap(year))


def _year_month_day(date: Written, order: str | None) -> tuple[int, int, int | None]:
    parts = _parts(date.text)
    if not could_be_date(date.text) or not 2 <= len(parts) <= 3:
        raise date.error("cannot be read")
    years = [part for part in parts if part.isdigit() and len(part) == 4]
    if len(years) != 1:
        raise date.error(
            "is ambiguous: it has no four-digit year" if not years else "is a range, not one date"
        )
    rest = [part for part in parts if part not in years]
    if pair := _day_or_month_first(date):
        if order is None and pair[0] != pair[1] and max(pair) <= 12:
            fix = "Give --date-order dmy or mdy, or write dates as 2009-05-31."
            raise date.error("is ambiguous: the day or the month may come first", fix)
        rest = rest if order == "mdy" else rest[::-1]
    elif rest[-1].isalpha():
        rest = rest[::-1]
    if len(rest) == 2 and rest[1].isalpha():
        raise date.error("cannot be read")
    return int(years[0]), _month(rest[0]) or int(rest[0]), int(rest[1]) if len(rest) == 2 else None
