"""What the heading of a column says about the times in it."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import Literal, NamedTuple

from mcmcphy.formats.dates import Direction


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_DATE = _set("date dates datum fecha datetime")
_YEAR = _set("year yr yy yyyy jahr annee ano anno")
_MONTH = _set("month mon mo mth mm monat mois mes mese")
_DAY = _set("day dy dd doy tag jour dia giorno")
_AGE = _set("age ages height heights old antiquity edad alter")
_TIME = _set("time times years yrs months weeks days hours")
_BACKWARD = _set(
    "bp ybp kybp mybp rcybp yb ma mya myr myrs ka kya kyr kyrs ky ya ago before backward backwards bc bce"
)
_BACK = _set("back prior reverse")  # only beside a unit of time: alone, they are about other things
_METHODS = _set("radiocarbon ams")  # they give ages, unless the heading says AD
_FORWARD = _set("ce ad forward forwards")
_ELAPSED = _set("since after post elapsed dpi wpi generation generations timepoint week")
_SAMPLING = _set("collection collected sampling sampled sample isolation isolated specimen tip fossil")
# "Years since death" is an age, and "days since collection" may count from the first sample or from each.
_ENDINGS = _set("death died burial collection collected sampling sampled isolation present")
_NEUTRAL = _set("of in the de decimal dec num numeric iso cal calibrated calendar mean median mid present")
_UNCERTAINTY = _set(
    "min max minimum maximum lower upper earliest latest oldest youngest start end range "
    "error err sd se sigma stdev deviation uncertainty precision ci hpd"
)
# Things that befall a record or a host, and not the sampling; and "bp" for base pairs.
_OTHER = _set(
    "update updated modified modification edited changed revised created create creation added entered entry "
    "submit submitted submission release released published publication pub deposited deposition received "
    "upload uploaded download downloaded accessed retrieved exported sequenced sequencing extracted extraction "
    "analysis analysed analyzed run described description discovered discovery excavated excavation "
    "birth born vaccination vaccinated host patient donor length len size coverage"
)
_TIMED = _DATE | _YEAR | _MONTH | _DAY | _AGE | _TIME | _BACKWARD | _METHODS | _FORWARD | _ELAPSED
_KNOWN = _TIMED | _SAMPLING | _NEUTRAL | _UNCERTAINTY | _OTHER
_KNOWN_WORD = re.compile("|".join(sorted(_KNOWN, key=lambda word: (-len(word), word))))
_INITIALS = {"y": "year", "m": "month", "d": "day"}


class Meaning(NamedTuple):
    """`other` is anything that is known not to be the time of sampling, and `bound` is a limit or an error."""

    kind: Literal["date", "year", "month", "day", "age", "time", "bound", "other", "unknown"]
    clear: bool = False  # it can hardly be anything but the time of sampling
    direction: Direction | None = None  # only if the heading states it
    qualifiers: frozenset[str] = frozenset()  # what else it says, such as "collection"
    order: str | None = None  # of "date (dd/mm/yyyy)"


def is_about_sampling(meaning: Meaning) -> bool:
    """Whether it says no more than "month" or "month of collection" does."""
    return meaning.qualifiers <= _SAMPLING


@functools.lru_cache(maxsize=1024)
def meaning_of(heading: str) -> Meaning:
    words = _words(heading)
    if words & _OTHER and not (words & _SAMPLING and words & (_DATE | _YEAR) and words & {"host", "patient"}):
        return Meaning("other")
    if words & _UNCERTAINTY and not words & _ELAPSED:
        if words & _BACKWARD:
            return Meaning("bound", False, "backward")
        return Meaning("bound" if words & _TIMED or words <= _UNCERTAINTY else "unknown")
    qualifiers = words - _TIMED - _NEUTRAL
    plain = qualifiers <= _SAMPLING
    if words & {"bc", "bce"} and words & _FORWARD:  # the sign tells the era, and either may be negative
        return Meaning("time", plain)
    if words & _BACKWARD or (words & _BACK and words & _TIMED) or (words & _METHODS and not words & _FORWARD):
        return Meaning("age", plain, "backward")
    if words & _ELAPSED and (words & _AGE or ("since" in words and words & _ENDINGS)):
        return Meaning("time")
    if words & _AGE:  # alone, it may be the host's
        return Meaning("age", plain and bool(qualifiers), "forward" if words & _FORWARD else None)
    if words & _ELAPSED:
        return Meaning("time", False, "forward")
    direction: Direction | None = "forward" if words & _FORWARD else None
    if words & _DATE or (words & _YEAR and words & _MONTH):
        return Meaning("date", plain, direction, order=_order(heading))
    if words & _DAY and not words & _YEAR:
        return Meaning("day", False, "forward", qualifiers)
    if words & _MONTH:
        return Meaning("month", False, None, qualifiers)
    if words & _YEAR and not words & _DAY:
        return Meaning("year", plain, direction, qualifiers)
    return Meaning("time", False, direction) if words & _TIMED else Meaning("unknown")


def _order(heading: str) -> str | None:
    found = re.search(r"(?:(dd?)\W?mm?|mm?\W?dd?)\W?yy", heading[:200], re.IGNORECASE)
    return None if found is None else "dmy" if found[1] else "mdy"


def _words(heading: str) -> frozenset[str]:
    """Of "Collection_Date", "collectionDate" or "collectiondate". But "passage" has no "age" in it."""
    text = unicodedata.normalize("NFKD", heading[:200]).encode("ascii", "ignore").decode()
    text = re.sub(r"(?i)b\.p\b|b2k", " bp ", re.sub(r"(?i)(?<![0-9])14c|c14", " radiocarbon ", text))
    words: set[str] = set()
    for word in re.findall("[a-z]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", text).lower()):
        pieces = _KNOWN_WORD.findall(word)
        compound = "".join(pieces) == word and any(len(piece) > 2 for piece in pieces)
        words.update(pieces if compound and {*pieces} & (_DATE | _YEAR | _TIME | {"bp", "age"}) else [word])
    return frozenset([_INITIALS[text.lower()]] if text.lower() in _INITIALS else words)
