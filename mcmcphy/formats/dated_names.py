"""The fields of a taxon's name, and the dates in them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from mcmcphy.formats.dates import AGE_UNIT, PACKED_DATE, PRESENT, YEAR
from mcmcphy.formats.months import MONTHS, ROMAN

_MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?"
    "|oct(?:ober)?|(?:nov|dec)(?:ember)?)"
)
# Words such as "set" and "gen" are months only between a day and a year.
_ANY_MONTH = f"(?:{'|'.join(MONTHS)})"
_DAY = "[0-9]{1,2}(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"""(?:(?<![0-9a-z])(?<![0-9]\.)(?:
      {YEAR}([-/_.])(?:[0-9]{{1,2}}|XX|{_MONTH})\1(?:[0-9]{{1,2}}|XX)
    | {YEAR}[-/_](?:[0-9]{{2}}|XX|{_MONTH})
    | {YEAR}{_MONTH}(?:[0-9]{{2}})?
    | {PACKED_DATE}
    | (?<![/-])[0-9]{{1,2}}([-/.])[0-9]{{1,2}}\2{YEAR}
    | [0-9]{{2}}([-/_])[0-9]{{2}}\3{YEAR}
    | {_DAY}([-/_. ]?){_ANY_MONTH}\4{YEAR}
    | {_DAY}{_MONTH}[-/_. ]{YEAR}
    | {_DAY}([-.])(?:{"|".join(ROMAN)})\5{YEAR}
    | {_MONTH}[-/_. ]?(?:{_DAY},?[-/_. ])?{YEAR}
    | ^(?:0?[1-9]|1[0-2])[-/]{YEAR}$
    | (?:0?[1-9]|1[0-2])\.{YEAR}$
    | {YEAR}(?:[.,][0-9]+)?
    ) | (?<=[a-z]){YEAR}(?:-[0-9]{{2}}-[0-9]{{2}}|(?:\.[0-9]+)?$)
      | (?<=\.){YEAR}-[0-9]{{2}}-[0-9]{{2}}
    )(?:(?![0-9a-z])|(?=T[0-9]{{2}}))""",
    re.IGNORECASE | re.VERBOSE,
)
# Such as 2_1_2010. Unless the names as a whole show that these are dates, they may be two serial numbers.
_UNPADDED = re.compile(
    rf"(?<![0-9a-z.])([0-3]?[0-9])(?P<mark>[-/_])([0-3]?[0-9])(?P=mark){YEAR}(?![0-9a-z])", re.IGNORECASE
)
_ANY_DATE = re.compile(rf"{_DATE.pattern} | {_UNPADDED.pattern}", _DATE.flags)
_NUMBER = re.compile(
    rf"(?<![0-9a-z.])(?:[0-9]+(?:\.[0-9]+)?(?:[ _]?{AGE_UNIT})?|(?:{'|'.join(PRESENT)})$)(?![0-9a-z.])",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\s_|/@:;,#=()\[\]]+")
_LONGEST = 500


class Field(NamedTuple):
    text: str
    date: str = ""  # or the number, if numbers are sought


def fields_of(names: Sequence[str], numbers: bool) -> list[list[Field]]:
    """Each name's. They are between bars if every name has one, and else between any separators."""
    names = [name[-_LONGEST:].rstrip(" |_") for name in names]
    pattern = _NUMBER if numbers else _ANY_DATE if _have_unpadded_dates(names) else _DATE
    if all("|" in name for name in names):
        return [[_between_bars(text.strip(), pattern) for text in name.split("|")] for name in names]
    return [_words(name, pattern) for name in names]


def _have_unpadded_dates(names: Sequence[str]) -> bool:
    pairs = [(int(found[1]), int(found[3])) for name in names if (found := _UNPADDED.search(name))]
    days = all(0 < min(pair) <= 12 and max(pair) <= 31 for pair in pairs)
    return (
        days and len(pairs) > len(names) / 2 and all(len(set(side)) > 1 for side in zip(*pairs, strict=True))
    )


def month_beside(name: str, year: str) -> int | None:
    """A number next to a bare year that may be its month, as in x_05_2009, or may only count the isolates."""
    month = "(0?[1-9]|1[0-2])"
    beside = rf"(?<![0-9A-Za-z]){month}[-/_|]{re.escape(year)}|{re.escape(year)}[-/_|]{month}(?![0-9A-Za-z])"
    found = re.search(beside, name[-_LONGEST:])
    return int(found[1] or found[2]) if found else None


def age_word_beside(name: str, year: str) -> str | None:
    """A word that may make an age of a bare year, or may only be a place or a code: BP1850, 1850_BC."""
    beside = rf"(?<![0-9a-z])(bp|age)[-_ ]?{re.escape(year)}|{re.escape(year)}[-_ ](bce?|bp)(?![a-z])"
    found = re.search(beside, name[-_LONGEST:], re.IGNORECASE)
    return (found[1] or found[2]) if found else None


def _between_bars(text: str, pattern: re.Pattern[str]) -> Field:
    found = [match[0] for match in pattern.finditer(text)]
    if pattern is _NUMBER:
        return Field(text, found[-1] if found and text.endswith(found[-1]) else "")
    return Field(text, max(reversed(found), key=len, default=""))


def _words(name: str, pattern: re.Pattern[str]) -> list[Field]:
    """A date is one field, though it may have separators in it."""
    fields, start = [], 0
    for found in pattern.finditer(name):
        fields += [Field(word) for word in _WORD.findall(name, start, found.start()) if word.strip("-.")]
        fields.append(Field(found[0], found[0]))
        start = found.end()
    return fields + [Field(word) for word in _WORD.findall(name, start) if word.strip("-.")]
