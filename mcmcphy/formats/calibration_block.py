"""BEAST's CALIBRATION block of NEXUS: `options scale=years; tipcalibration early = 1990: A B, ...;`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mcmcphy.formats.dates import Direction
from mcmcphy.formats.nexus import Command, Token
from mcmcphy.formats.ranges import split_at
from mcmcphy.formats.settings import keyword, settings_of
from mcmcphy.formats.text import Place, excerpt

_FORM = "Write: tipcalibration early = 1990: A B, late = 2010: C D;"


class TipCalibration(NamedTuple):
    time: str
    taxa: list[Token]
    place: Place


@dataclass
class CalibrationBlock:
    scale: str = "years"
    direction: Direction | None = None
    origin: float | None = None
    tips: list[TipCalibration] = field(default_factory=list)


def read_calibration_block(commands: Iterable[Command]) -> CalibrationBlock:
    block = CalibrationBlock()
    for command in commands:
        if command.word in ("begin", "title", "link"):
            continue
        place, choices = (
            Place(command.source, command.start),
            ("options", "tipcalibration", "nodecalibration"),
        )
        word = keyword(command.word, choices, "a command of a calibration block", place)
        if word == "nodecalibration":
            fix = "Remove it. For the root, give --root-age."
            raise command.error("nodecalibration is not supported", fix)
        if word == "tipcalibration":
            block.tips += _tips(command)
        elif block.tips:
            raise command.error("these options come after the dates", "Put them first, and give them once.")
        else:
            _take_options(block, command)
    return block


def _take_options(block: CalibrationBlock, command: Command) -> None:
    for setting in settings_of(command):
        key = keyword(setting.key, ("scale", "direction", "origin"), "an option of the block", setting.place)
        if key == "scale":
            block.scale = setting.choice(("years", "months", "days"))
        elif key == "origin":
            block.origin = setting.number(-math.inf)
        else:
            block.direction = (
                "forward" if setting.choice(("forwards", "backwards")) == "forwards" else "backward"
            )


def _tips(command: Command) -> Iterator[TipCalibration]:
    text = command.source.text
    for entry in _entries(command.tokens()):
        words = [token.word for token in entry]
        colon = words.index(":") if ":" in words else 0
        time = entry[words.index("=") + 1 if "=" in words[:colon] else 0 : colon]
        place = Place(command.source, entry[0].offset)
        if not time or colon == len(entry) - 1 or "=" in words[colon:]:
            written = text[entry[0].offset : entry[-1].offset + len(entry[-1].text)]
            raise place.error(f"{excerpt(' '.join(written.split()))} is not a date and its taxa", _FORM)
        if any(token.word == "(" for token in time):
            cause = f"the uncertain date {excerpt(''.join(token.text for token in time))} is not supported"
            raise place.error(cause, "Give one value, such as the middle.")
        yield TipCalibration(" ".join(token.text for token in time), entry[colon + 1 :], place)


def _entries(tokens: list[Token]) -> list[list[Token]]:
    """Commas part the entries, but may also stand between taxa, or in parentheses."""
    entries: list[list[Token]] = []
    for group in filter(None, split_at(tokens, ",")):
        before = {token.word for token in entries[-1]} if entries else set()
        if entries and (("(" in before and ")" not in before) or not {"=", ":"} & {t.word for t in group}):
            entries[-1] += [Token(",", group[0].offset), *group]
        else:
            entries.append(group)
    return entries
