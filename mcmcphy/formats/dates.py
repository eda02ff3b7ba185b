"""Sampling dates and ages as people write them, turned into numbers."""

from __future__ import annotations

import calendar
import datetime
import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Literal, NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.formats.months import MONTHS, ROMAN
from mcmcphy.formats.text import Place, excerpt

# Forward, larger numbers are later, as dates are. Backward, they are older, as ages are.
Direction = Literal["forward", "backward"]

YEAR = r"(?:1[5-9]|2[01])[0-9]{2}"
PACKED_DATE = rf"{YEAR}(?:0[1-9]|1[0-2])[0-3][0-9]"
AGE_UNIT = (
    r"(?:(?:(?:cal\.?|y|yrs?|years?|k[ay]|kyr)[ _]?){0,2}b\.?p\.?|[km](?:a|ya|yrs?)|ya|(?:years?|yrs?) ago)"
)
AS_ISO = "Write dates as 2009-05-31, 2009-05 or 2009.41."
LAST_YEAR = 2200
PRESENT = ("modern", "present", "extant", "recent", "living")

_TIME = re.compile(
    r"[T ,]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|GMT|[+-]\d\d:?\d\d)?$", re.IGNORECASE
)
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?,? ", re.IGNORECASE)
_UNKNOWN_PARTS = re.compile(
    r"(?:[-/_](?:XX|00|\?\?|NA))+$|^(?:(?:XX|00|\?\?)[-/.])+(?=.*[0-9]{4}$)"
    r"|(?<=[0-9])-+$| ?\((?:month and )?day unknown\)$",
    re.IGNORECASE,
)
_BLANK = re.compile(r"[-?. ]*|[#<]?n/?a>?|na[nt]|null|none|missing|unknown", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,12}(?:[.,][0-9]*)?|\.[0-9]+)(?:E[+-]?[0-9]{1,2})?", re.IGNORECASE)
# The sign and digits before the first mark for thousands, that mark, and any decimals.
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2})([ ',.’])[0-9]{3}(?:\2[0-9]{3}){0,3}((?!\2)[.,][0-9]+)?")
_WITH_UNIT = re.compile(rf"(.*[0-9])[ _]?({AGE_UNIT})", re.IGNORECASE)
_ERA = re.compile(r"(?:AD|CE) ?([0-9]{1,6})|([0-9]{1,6}) ?(AD|CE|BCE?)", re.IGNORECASE)
_UNCERTAIN = re.compile(
    r"(?:[<>~]|ca?\.? |[blu]?[(\[]).*[0-9].*|.*[0-9] ?(?:[-/:±]|\+/?-|to) ?[0-9].*", re.IGNORECASE
)
_A_RANGE = (
    "is a range, not one date",
    "Uncertain dates are not supported: give one value, such as the middle.",
)
_MONTH_AND_YEAR = re.compile(r"(0?[1-9]|1[0-2])[.,]((?:19|20)[0-9]{2})|((?:19|20)[0-9]{2})(0[1-9]|1[0-2])")
_PARTS = re.compile(r"[0-9]{1,9}|[a-z]+")
_CALENDAR = re.compile(r"[0-9a-z]+(?:[-/._, ]+[0-9a-z]+){0,2}\.?")
# How Excel and LibreOffice show 0 in a column of dates.
_DAY_ZERO = re.compile(
    r"1900-0?1-0?0|0?0[-/.](?:0?1|Jan)[-/.]1900|0?1/0?0/1900|1899-12-3[01]|(?:3[01].12|12.3[01]).1899"
)


class Written(NamedTuple):
    taxon: str
    text: str
    place: Place

    def error(self, cause: str, fix: str = AS_ISO) -> InputError:
        return self.place.error(f"the date {excerpt(self.text)} of {excerpt(self.taxon)} {cause}", fix)


def is_blank(text: str) -> bool:
    """Empty, or one of the ways in which R, pandas and spreadsheets say so."""
    return bool(_BLANK.fullmatch(text))


def is_number(text: str) -> bool:
    text = _cleaned(text)
    return bool(_NUMBER.fullmatch(text) or _GROUPED.fullmatch(text)) and not re.fullmatch(PACKED_DATE, text)


def is_unit(text: str) -> bool:
    """What may follow an age or a year, such as "cal BP" or "BC"."""
    return bool(re.fullmatch(rf"{AGE_UNIT}|AD|CE|BCE?", text, re.IGNORECASE))


def is_year(text: str) -> bool:
    """A number, whole or not, of the size that a year of sampling has."""
    return bool(re.fullmatch(rf"{YEAR}(?:[.,][0-9]*)?", _cleaned(text)))


def is_calendar(text: str) -> bool:
    parts = _parts(text)
    in_parts = len(parts) > 1 and all(part.isdigit() or _month(part) for part in parts)
    return (in_parts and not is_number(text)) or bool(_ERA.fullmatch(_cleaned(text)))


def has_age_unit(text: str) -> bool:
    return bool(_WITH_UNIT.fullmatch(_cleaned(text)))


def could_be_date(text: str) -> bool:
    return is_number(text) or is_calendar(text) or has_age_unit(text)


def as_months(dates: Sequence[Written]) -> list[Written] | None:
    """One date such as 5.2009 or 200905 may be a number. If all are so, they are months."""
    texts = [_cleaned(date.text) for date in dates]
    if sum(bool(_MONTH_AND_YEAR.fullmatch(text)) for text in texts) > len(texts) / 2:
        # A spreadsheet shortens 1.2010 to 1.201.
        texts = [re.sub("(?<=[.,])[0-9]+$", lambda year: year[0].ljust(4, "0"), text) for text in texts]
    found = [match for text in texts if (match := _MONTH_AND_YEAR.fullmatch(text))]
    if len(found) < len(dates):
        return None
    return [
        date._replace(text=f"{match[2] or match[3]}-{int(match[1] or match[4]):02}")
        for date, match in zip(dates, found, strict=True)
    ]


def plain_numbers(dates: Sequence[Written], notes: list[str]) -> list[float]:
    """Ages, or other times that are not on the calendar. They stay in their unit, which they must share."""
    texts: list[str] = []
    units: dict[str, Written] = {}
    for date in dates:
        text = _cleaned(date.text)
        found = _WITH_UNIT.fullmatch(text)
        text = found[1] if found else "0" if text.lower() in PRESENT else text
        if not (_NUMBER.fullmatch(text) or _GROUPED.fullmatch(text)):
            fault = ("is not a number", "Write it as one, such as 1200 or 3.5.")
            raise date.error(*_A_RANGE if _UNCERTAIN.fullmatch(text) else fault)
        if text.strip("0.,"):
            units.setdefault(re.sub("[^km]", "", found[2].lower()) if found else "", date)
        texts.append(text)
    if len(units) > 1:
        first, other, *_ = units.values()
        raise other.error(f"is not in the unit of {excerpt(first.text)}", "Give them all in one unit.")
    mark = _thousands_mark(dates, texts, notes)
    return [float(re.sub(f"[ '’{mark}]", "", text).replace(",", ".")) for text in texts]


def _thousands_mark(dates: Sequence[Written], texts: Sequence[str], notes: list[str]) -> str:
    """The comma or the point, if the column as a whole shows that it groups digits."""
    for mark in ",.":
        marked = [(date, text) for date, text in zip(dates, texts, strict=True) if mark in text]
        grouped = [found for _, text in marked if (found := _GROUPED.fullmatch(text)) and found[2] == mark]
        sure = any(found[3] or found[0].count(mark) > 1 for found in grouped)
        if len(grouped) < len(marked) and sure:
            odd = next(date for date, text in marked if all(text != found[0] for found in grouped))
            raise odd.error(f'has "{mark}" for decimals, and others have it for thousands', "Remove those.")
        if not marked or len(grouped) < len(marked):
            continue
        # No program writes 1.200 for 1.2 and also 350 for 350.000.
        padded = any(text.endswith("0") for _, text in marked)
        if sure or (padded and any(text.isdigit() and int(text) for text in texts)):
            notes.append(f"The mark in {excerpt(marked[0][0].text)} is read as one for thousands.")
            return mark
        if mark == ",":
            cause = "is ambiguous: the comma may be for thousands or for decimals"
            raise marked[0][0].error(cause, "Write numbers as 1200 or 1.2.")
    return ""


def decimal_years(dates: Sequence[Written], order: str | None, notes: list[str]) -> list[float]:
    """A day counts from its start and a month from its middle. So does a bare year, among calendar dates."""
    for date in dates:
        if _DAY_ZERO.match(date.text):
            raise date.error(
                "is how a spreadsheet shows an empty date", "Give the real one, or delete the taxon."
            )
    order = order or order_shown(dates)
    numbers = [_number(date) for date in dates]
    years = [
        _calendar_year(date, order) if number is None else number
        for date, number in zip(dates, numbers, strict=True)
    ]
    if pair := next((date for date in dates if len(set(_day_or_month_first(date) or ())) > 1), None):
        notes.append(f"{excerpt(pair.text)} is read with the {'month' if order == 'mdy' else 'day'} first.")
    bare = [
        number is not None and _cleaned(date.text).isdigit()
        for date, number in zip(dates, numbers, strict=True)
    ]
    if not any(bare) or all(is_number(date.text) or _ERA.fullmatch(date.text) for date in dates):
        return years
    notes.append(f"{sum(bare)} of the dates give only a year, and are taken as its middle.")
    return [year + 0.5 * whole for year, whole in zip(years, bare, strict=True)]


@functools.lru_cache(maxsize=4096)
def _cleaned(text: str) -> str:
    text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text[:100]).strip().lstrip("'"))
    text = re.sub(r"^([12])(?:[ '](?=[0-9]{3}\b(?![ ']))|,(?=[0-9]{3}\.)|\.(?=[0-9]{3},))", r"\1", text)
    text = re.sub("(?<=[0-9])[年月년월] ?", "-", text.rstrip(",日일")).removesuffix("-") or text
    return _UNKNOWN_PARTS.sub("", _TIME.sub("", _WEEKDAY.sub("", text)))


def _parts(text: str) -> list[str]:
    text = re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b", "", _cleaned(text).lower())
    if re.fullmatch(PACKED_DATE, text):
        return [text[:4], text[4:6], text[6:]]
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text)).replace(" de ", " ")
    parts = _PARTS.findall(text) if _CALENDAR.fullmatch(text) else []
    if len(parts) == 3 and parts[1] in ROMAN:  # as on the labels of specimens: 31.V.2009
        parts[1] = next(name for name, number in MONTHS.items() if number == ROMAN.index(parts[1]) + 1)
    return parts


def _month(word: str) -> int:
    return MONTHS.get(word, 0)


def _number(date: Written) -> float | None:
    text = _cleaned(date.text)
    if re.fullmatch(r"0[1-9]\.[0-9]{4}", text):  # a month and a year
        return None
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) and is_number(text) else None


def _day_or_month_first(date: Written) -> tuple[int, int] | None:
    parts = _parts(date.text)
    numeric = len(parts) == 3 and all(map(str.isdigit, parts)) and len(parts[2]) == 4
    return (int(parts[0]), int(parts[1])) if numeric else None


def order_shown(dates: Sequence[Written]) -> str | None:
    """One date such as 25/03/2009 settles the order for them all."""
    shown: dict[str, Written] = {}
    for date in dates:
        if (pair := _day_or_month_first(date)) and max(pair) > 12 >= min(pair):
            shown.setdefault("dmy" if pair[0] > 12 else "mdy", date)
    if len(shown) == 2:
        raise shown["mdy"].error(f"has the month first, but {excerpt(shown['dmy'].text)} has the day first")
    return next(iter(shown), None)


def _calendar_year(date: Written, order: str | None) -> float:
    if era := _ERA.fullmatch(_cleaned(date.text)):
        year = int(era[1] or era[2])
        return 1 - year if (era[3] or "").upper().startswith("B") else year
    year, month, day = _year_month_day(date, order)
    try:
        before = datetime.date(year, month, 1 if day is None else day).timetuple().tm_yday - 1
    except (ValueError, OverflowError):
        raise date.error("is not a day of the calendar") from None
    middle = calendar.monthrange(year, month)[1] / 2 if day is None else 0
    return year + (before + middle) / (365 + calendar.isleap(year))


def _year_month_day(date: Written, order: str | None) -> tuple[int, int, int | None]:
    parts = _parts(date.text)
    if _UNCERTAIN.fullmatch(_cleaned(date.text)) and not (is_calendar(date.text) and len(parts) <= 3):
        raise date.error(*_A_RANGE)
    if not 2 <= len(parts) <= 3 or not all(part.isdigit() or _month(part) for part in parts):
        raise date.error("cannot be read")
    years = [part for part in parts if part.isdigit() and len(part) == 4]
    if not years:
        raise date.error("is ambiguous: it has no four-digit year")
    if len(years) > 1:
        raise date.error(*_A_RANGE)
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
