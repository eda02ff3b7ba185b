r"""Lists of sites or taxa, such as `1-.\3 20 - 30, gene2`."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.names import TaxonIndex, did_you_mean
from mcmcphy.formats.nexus import Token
from mcmcphy.formats.text import Place, Source, excerpt
from mcmcphy.jit.arrays import Flags, Ints

_RANGE = re.compile(r"([0-9]{1,18}|\.)(?:-([0-9]{1,18}|\.))?(?:[\\/]([0-9]{1,18}))?")
_JOINERS = ("-", "\\", "/")
# A word processor or a PDF turns the hyphen of a range into one of these.
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-"))


class Universe:
    """The sites or the taxa of an alignment, and the sets of them that have been named."""

    def __init__(self, noun: str, size: int, names: Sequence[str] = ()) -> None:
        self.noun, self.size, self.index = noun, size, TaxonIndex(names)
        # In lower case. A set with a fault, in a block that may not matter, is refused only if it is used.
        self.sets: dict[str, Ints | InputError] = {}

    def select(self, source: Source, tokens: Sequence[Token]) -> Ints:
        """The members, from 0 and in order, that a list names."""
        found = [self._members(token, Place(source, token.offset)) for token in joined(tokens)]
        if len(found) == 1:
            return found[0]
        chosen = np.zeros(self.size, bool)
        for members in found:
            chosen[members] = True
        return np.flatnonzero(chosen).astype(np.int32)

    def _members(self, token: Token, place: Place) -> Ints:
        numeric = None if token.quoted else _RANGE.fullmatch(token.text.translate(_DASHES))
        if token.text.lower() in self.sets and not numeric:
            if isinstance(members := self.sets[token.text.lower()], InputError):
                raise members
            return members
        # A taxon's name comes before a number, but "1-4" is a range even beside a taxon "1_4".
        if (not numeric or self.index.has(token.text)) and (taxon := self.index.find(token.text)) is not None:
            return np.array([taxon], np.int32)
        if numeric:
            return self._range(numeric, place)
        if token.word == "all":
            return np.arange(self.size, dtype=np.int32)
        for dash in re.finditer("-", token.text[:1000].translate(_DASHES)):
            first, last = (
                self.index.find(token.text[: dash.start()]),
                self.index.find(token.text[dash.end() :]),
            )
            if first is not None and last is not None and first <= last:
                return np.arange(first, last + 1, dtype=np.int32)
        known = {"taxon": "a taxon, a taxset", "site": "a charset"}.get(self.noun, f"a {self.noun}")
        fix = did_you_mean(token.text, [*self.sets, *self.index.taxa], r"Write ranges as 1-100 or 1-.\3.")
        raise place.error(f"{excerpt(token.text)} is not {known} or a range", fix)

    def _range(self, numeric: re.Match[str], place: Place) -> Ints:
        first, last = (
            self.size if end == "." else int(end) for end in (numeric[1], numeric[2] or numeric[1])
        )
        step = int(numeric[3] or 1)
        if first > last or not step:
            fix = "Put the lower number first, and use a step of 1 or more."
            raise place.error(f"the range {numeric[0]} is empty", fix)
        if first < 1 or last - (last - first) % step > self.size:
            outside = first if first < 1 else last
            cause = f"{self.noun} {outside} in {numeric[0]} is out of range: the last is {self.size}"
            raise place.error(cause, f"Use numbers from 1 to {self.size}.")
        return np.arange(first - 1, min(last, self.size), min(step, self.size), dtype=np.int32)


def is_range(token: Token) -> bool:
    """A single number is one too."""
    return not token.quoted and bool(_RANGE.fullmatch(token.text.translate(_DASHES)))


def joined(tokens: Sequence[Token]) -> list[Token]:
    r"""Put `1 - 9 \ 3` back together, and drop commas."""
    groups: list[list[Token]] = []
    previous = ","
    for token in tokens:
        if (word := token.word.translate(_DASHES)) != ",":
            if previous != "," and (previous.endswith(_JOINERS) or word.startswith(_JOINERS)):
                groups[-1].append(token)
            else:
                groups.append([token])
        previous = word
    return [group[0]._replace(text="".join(token.text for token in group)) for group in groups]


def split_at(tokens: Sequence[Token], separator: str) -> list[list[Token]]:
    groups: list[list[Token]] = [[]]
    for token in tokens:
        if token.word == separator:
            groups.append([])
        else:
            groups[-1].append(token)
    return groups


def check_cover(parts: Sequence[tuple[str, Ints, Place]], needed: Flags, whole: Place) -> None:
    """Every needed site must be in exactly one of the named parts."""
    owner = np.full(len(needed), -1, np.int32)
    for number, (name, sites, place) in enumerate(parts):
        if len(shared := sites[owner[sites] >= 0]):
            other = owner[shared[0]]
            where = describe(shared[owner[shared] == other])
            cause = f"{excerpt(name)} overlaps {excerpt(parts[other][0])} at {where}"
            raise place.error(cause, "Put each site in only one partition.")
        owner[sites] = number
    if len(left := np.flatnonzero(needed & (owner < 0))):
        raise whole.error(f"no partition has {describe(left)}", "Put every site in a partition.")


def describe(sites: Ints, most: int = 4) -> str:
    r"""Such as "sites 1-9\3 20", for a message."""
    pieces: list[str] = []
    rest = sites + 1
    while len(rest) and len(pieces) < most:
        steps = np.diff(rest)
        count = 1 + int(np.argmin(np.append(steps == steps[:1], False)))
        if count == 1 or (count == 2 and steps[0] > 1):
            count, piece = 1, str(rest[0])
        else:
            piece = f"{rest[0]}-{rest[count - 1]}" + (f"\\{steps[0]}" if steps[0] > 1 else "")
        pieces.append(piece)
        rest = rest[count:]
    return f"site{'s' * (len(sites) > 1)} {' '.join(pieces)}" + (
        f" and {len(rest):,} more" if len(rest) else ""
    )
