"""`propset` and `startvals`: how likely each of MrBayes's moves is, and where each chain starts.

MrBayes keeps both for each chain of each run, and forgets them whenever it sets the analysis up again.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mcmcphy.formats.nexus import QUOTED, Command, unquote
from mcmcphy.formats.settings import to_number
from mcmcphy.formats.text import Place, excerpt

_CHAIN = r"(?:\(\s*(?P<run>[0-9]{0,9})\s*,\s*(?P<chain>[0-9]{0,9})\s*\))?\s*=\s*"
_MOVE = re.compile(rf"(?P<name>[^$=]++)\$\s*(?P<field>\w+)\s*{_CHAIN}(?P<value>[^\s=]++)\s*")
_START = re.compile(
    rf"(?P<name>\w+\s*(?:\{{[^{{}}]*\}})?)\s*{_CHAIN}(?P<value>\([^()]*\)|{QUOTED}|[^\s=()]++)\s*"
)


class ChainSetting(NamedTuple):
    name: str  # of a move or a parameter, perhaps abbreviated; in lower case
    runs: range
    chains: range
    value: tuple[float, ...] | str  # numbers, or the name of a tree
    place: Place


@dataclass
class Proposals:
    """Later settings override earlier ones."""

    weights: list[ChainSetting] = field(default_factory=list)
    starts: list[ChainSetting] = field(default_factory=list)
    runs: int = 2
    chains: int = 4

    def propset(self, command: Command) -> None:
        """Steps and target rates are left out: MrBayes keeps them within limits at which a move still moves."""
        for found, place in _items(command, _MOVE, "Write: propset MOVE(PARAMETER)$prob=NUMBER;"):
            if "prob".startswith(found["field"].lower()):
                self.weights.append(self._setting(found, _numbers(found["value"], place)[:1], place))

    def startvals(self, command: Command) -> list[ChainSetting]:
        """Returns the settings that name trees."""
        trees = []
        for found, place in _items(command, _START, "Write: startvals tau=TREE alpha=(NUMBER);"):
            text = found["value"]
            name = unquote(text) if len(text) > 1 and text[0] in "'\"" else text
            value = _numbers(text[1:-1], place) if text[0] == "(" else name.lower()
            self.starts.append(self._setting(found, value, place))
            trees += self.starts[-1:] if isinstance(value, str) else []
        return trees

    def _setting(self, found: re.Match[str], value: tuple[float, ...] | str, place: Place) -> ChainSetting:
        runs, chains = (
            range(int(number) - 1, min(int(number), count)) if number else range(count)
            for number, count in ((found["run"], self.runs), (found["chain"], self.chains))
        )
        return ChainSetting("".join(found["name"].lower().split()), runs, chains, value, place)

    def forget(self, why: str) -> list[str]:
        """Returns a warning if a move had been switched off."""
        self.starts = []
        return self._forget_weights(why)

    def _forget_weights(self, why: str) -> list[str]:
        off, self.weights = [each for each in self.weights if each.value == (0,)], []
        cause = f"as in MrBayes, this propset is undone by the {why} that follows it"
        return [str(each.place.error(cause, "Move it after that.")) for each in off[:1]]

    def resize(self, runs: int, chains: int) -> list[str]:
        """New runs and chains get the defaults, and a new number of runs gives them to every move."""

        def clipped(settings: list[ChainSetting]) -> list[ChainSetting]:
            return [
                each._replace(
                    runs=range(each.runs.start, min(each.runs.stop, runs)),
                    chains=range(each.chains.start, min(each.chains.stop, chains)),
                )
                for each in settings
            ]

        warnings = self._forget_weights("change of nruns") if runs != self.runs else []
        self.weights, self.starts = clipped(self.weights), clipped(self.starts)
        self.runs, self.chains = runs, chains
        return warnings

    def drop_starts(self, *, trees: bool, numbers: bool) -> None:
        self.starts = [
            each for each in self.starts if not (trees if isinstance(each.value, str) else numbers)
        ]

    def distinct_chains(self) -> list[list[tuple[int, int]]]:
        """As (run, chain), by run: one of each group of runs, and of chains, that no setting tells apart."""

        def firsts(spans: list[range], count: int) -> list[int]:
            return sorted({0} | {end for span in spans for end in (span.start, span.stop) if 0 < end < count})

        settings = self.weights + self.starts
        chains = firsts([each.chains for each in settings], self.chains)
        return [[(run, chain) for chain in chains] for run in firsts([s.runs for s in settings], self.runs)]


def last_for(settings: list[ChainSetting], chain: tuple[int, int]) -> ChainSetting | None:
    return next((s for s in reversed(settings) if chain[0] in s.runs and chain[1] in s.chains), None)


def _items(command: Command, pattern: re.Pattern[str], fix: str) -> Iterator[tuple[re.Match[str], Place]]:
    text = command.body()
    position = len(text) - len(text.lstrip())
    while position < len(text):
        place = Place(command.source, command.start + position)
        if not (found := pattern.match(text, position)):
            raise place.error(f"{excerpt(text[position:].splitlines()[0])} cannot be read", fix)
        yield found, place
        position = found.end()


def _numbers(text: str, place: Place) -> tuple[float, ...]:
    numbers = [to_number(item.strip()) for item in text.split(",")]
    if None in numbers:
        raise place.error(f"{excerpt(text)} is not a number or a list of numbers", "Correct it.")
    return tuple(number for number in numbers if number is not None)
