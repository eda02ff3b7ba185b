"""Lengths of time, as `--max-time` takes them."""

from __future__ import annotations

import math
import re

from mcmcphy.errors import InputError
from mcmcphy.formats.text import excerpt

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_NUMBER = r"[0-9]+(?:\.[0-9]*)?|\.[0-9]+"
_PART = re.compile(rf"({_NUMBER}) *(days?|d|hours?|hr?|minutes?|min|m|seconds?|sec|s|$) *")


def parse_duration(given: str | float) -> float:
    """Seconds, from such as 90s, 30m, 1.5h or 1h30m. A bare number is seconds."""
    if isinstance(given, str):
        text = given.strip().lower()
        parts = [] if _PART.sub("", text) else _PART.findall(text)
        is_clear = len(parts) == 1 or all(unit for _, unit in parts)
        seconds = sum(float(number) * _UNITS[unit[:1] or "s"] for number, unit in parts if is_clear)
    else:
        seconds = float(given)
    if not 0 < seconds < math.inf:
        raise InputError(f"{excerpt(str(given))} is not a length of time", "Write it as 90s, 30m or 12h.")
    return seconds
