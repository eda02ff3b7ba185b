"""Results as JSON values, as text and as tab-separated tables."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """The same value in the types of strict JSON, where a number that is not finite is None."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def number(value: float | None, digits: int = 4) -> str:
    """For people: never an exponent on a large number, and a dash for one that is not defined."""
    if value is None or math.isnan(value):
        return "-"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:,.{digits}g}"


def aligned(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """A table for the terminal: the first column to the left, the others to the right."""
    table = [header, *rows]
    widths = [max(len(cell) for cell in column) for column in zip(*table, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in table
    ]


def tab_separated(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, "excel-tab", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value
    if isinstance(value, float):
        return f"{value:.8g}" if math.isfinite(value) else "NA"
    return "NA" if value is None else value


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot steer a terminal or break an SVG file."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)
