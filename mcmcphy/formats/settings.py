"""The `keyword=value` settings of NEXUS commands, and keywords that may be abbreviated."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.formats.names import did_you_mean
from mcmcphy.formats.nexus import Command, Token
from mcmcphy.formats.text import Place, excerpt

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_PUNCTUATION = ("=", "(", ")", ",", ":")
_COMMAND_WORDS = (
    *("format", "matrix", "taxlabels", "end", "set", "lset", "prset", "link", "unlink", "charset"),
    *("mcmc", "mcmcp", "sumt", "sump"),
)


class Setting(NamedTuple):
    """`brlenspr=unconstrained:exp(10)` has the words unconstrained and exp, and the argument 10."""

    key: str
    words: tuple[str, ...]
    arguments: tuple[Token, ...]  # with their commas
    place: Place

    @property
    def items(self) -> list[str]:
        return [token.text for token in self.arguments if token.word != ","]

    @property
    def text(self) -> str:
        arguments = f"({','.join(self.items)})" if self.arguments else ""
        value = ":".join(self.words) + arguments
        return f"{self.key}={value}" if self.key and value else self.key or value

    def error(self, cause: str, fix: str = "") -> InputError:
        return self.place.error(f"in {excerpt(self.text)}, {cause}" if self.key else cause, fix)

    def value(self) -> str:
        if len(self.words) != 1 or self.arguments:
            raise self.error("one value is needed", f"Write {self.key}=VALUE.")
        return self.words[0]

    def choice(self, choices: Collection[str]) -> str:
        """The keyword that the value begins with."""
        if not self.words:
            raise self.error("the value is missing", f"Use one of: {', '.join(choices)}.")
        return keyword(self.words[0], choices, f"a value of {self.key}" if self.key else "known", self.place)

    def yes(self) -> bool:
        return self.choice(("yes", "no")) == "yes"

    def number(self, lowest: float = 0.0, highest: float = math.inf) -> float:
        value = to_number(self.value())
        if value is None or not lowest <= value <= highest:
            bounds = f"of {lowest:g} or more" if highest >= 1e18 else f"from {lowest:g} to {highest:g}"
            raise self.error(f"the value must be a number {bounds}", "Correct it.")
        return value

    def integer(self, lowest: int = 0, highest: int = 2**62) -> int:
        value = self.number(lowest, highest)
        if not value.is_integer():
            raise self.error("the value must be a whole number", "Correct it.")
        return int(self.words[0]) if self.words[0].isdigit() and len(self.words[0]) < 20 else int(value)

    def numbers(self) -> tuple[float, ...]:
        values = [to_number(item) for item in self.items]
        if None in values:
            raise self.error(f"{excerpt(self.items[values.index(None)])} is not a number", "Correct it.")
        return tuple(value for value in values if value is not None)


def to_number(text: str) -> float | None:
    value = float(text) if len(text) < 400 and _NUMBER.fullmatch(text) else math.nan
    return value if math.isfinite(value) else None


def expansions(word: str, choices: Collection[str]) -> list[str]:
    word = word.lower()
    return [word] if word in choices else [choice for choice in choices if word and choice.startswith(word)]


def keyword(word: str, choices: Collection[str], what: str, place: Place) -> str:
    """The choice that the word spells or abbreviates. `what` completes "... is not"."""
    found = expansions(word, choices)
    if len(found) > 1:
        raise place.error(f"{excerpt(word)} could be {' or '.join(found)}", "Write more of the word.")
    if not found:
        listed = f"Use one of: {', '.join(choices)}." if len(choices) <= 16 else "Correct or remove it."
        raise place.error(f"{excerpt(word)} is not {what}", did_you_mean(word, choices, listed))
    return found[0]


def settings_of(command: Command) -> Iterator[Setting]:
    tokens = command.tokens()[::-1]
    while tokens:
        key = tokens.pop()
        if key.word == ",":
            continue
        if key.word in _PUNCTUATION:
            raise command.error(f"{excerpt(key.text)} is out of place", "Write KEYWORD=VALUE.", key)
        if key.word in _COMMAND_WORDS:
            cause = f"the {command.word} command has no end before {excerpt(key.text)}"
            raise command.error(cause, "End it with a semicolon.", key)
        words, arguments = _value(command, tokens) if _take(tokens, "=") else ((), ())
        yield Setting(key.text, words, arguments, Place(command.source, key.offset))


def value_of(command: Command) -> Setting:
    """A command that is nothing but a value, such as exp(10)."""
    tokens = command.tokens()[::-1]
    words, arguments = _value(command, tokens)
    if tokens:
        raise command.error(f"{excerpt(tokens[-1].text)} is out of place", "Write NAME(NUMBER,...).")
    return Setting("", words, arguments, Place(command.source, command.start))


def _take(tokens: list[Token], word: str) -> bool:
    found = bool(tokens) and tokens[-1].word == word
    if found:
        tokens.pop()
    return found


def _value(command: Command, tokens: list[Token]) -> tuple[tuple[str, ...], tuple[Token, ...]]:
    words: list[str] = []
    while tokens and tokens[-1].word not in _PUNCTUATION:
        words.append(tokens.pop().text)
        if not (_take(tokens, ":") or _take(tokens, "=")):
            break
    opening, arguments = tokens[-1] if tokens else None, []
    if _take(tokens, "("):
        while not _take(tokens, ")"):
            if not tokens or tokens[-1].word in ("(", "="):
                raise command.error("this parenthesis is not closed", 'Add the ")".', opening)
            arguments.append(tokens.pop())
    return tuple(words), tuple(arguments)
