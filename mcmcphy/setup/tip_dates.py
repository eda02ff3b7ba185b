"""The tips' ages: reading them from the source that the options name, and telling the user what was read."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.formats.dates import (
    Direction,
)
from mcmcphy.formats.nexus import commands, is_nexus, option_command
from mcmcphy.formats.settings import value_of
from mcmcphy.formats.text import excerpt, read_source
from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.setup.date_checks import doubts
from mcmcphy.setup.date_columns import from_table
from mcmcphy.setup.date_direction import read_times
from mcmcphy.setup.date_sources import Found, from_block, from_names
from mcmcphy.setup.draft import Draft
from mcmcphy.setup.options import ModelOptions

_DIRECTIONS: dict[str, Direction] = {"forwards": "forward", "backwards": "backward"}
_MEANINGS = {"forward": "larger values are later", "backward": "larger values are older"}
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
    direction, times, are_years = read_times(found, asked, order, draft.messages.notes)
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
