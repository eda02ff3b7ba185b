"""Finding the taxon that a name means, and suggesting what a misspelt word meant."""

from __future__ import annotations

import difflib
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from mcmcphy.formats.text import excerpt

_AMBIGUOUS = -1


def _spaced(name: str) -> str:
    return "_".join(unicodedata.normalize("NFC", name).split())


def _caseless(name: str) -> str:
    return _spaced(name).casefold()


def _unpunctuated(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", _caseless(name)).strip("_")


def _first_word(name: str) -> str:
    return _unpunctuated("".join(name.split()[:1]))


class TaxonIndex:
    """Other programs rewrite names: spaces and punctuation become underscores, and a FASTA header loses all
    but its first word. A name that is not found as it stands is tried in those forms, if only one taxon fits.
    """

    def __init__(self, taxa: Sequence[str]) -> None:
        self.taxa = tuple(taxa)
        self._exact = {name: taxon for taxon, name in enumerate(self.taxa)}

    @functools.cached_property
    def _rewritten(self) -> list[tuple[Callable[[str], str], dict[str, int]]]:
        rules = [(rule, rule) for rule in (_spaced, _caseless, _unpunctuated)]
        tables: list[tuple[Callable[[str], str], dict[str, int]]] = []
        for of_query, of_taxon in [*rules, (_unpunctuated, _first_word)]:
            table: dict[str, int] = {}
            for taxon, key in enumerate(map(of_taxon, self.taxa)):
                table[key] = _AMBIGUOUS if key in table or not key else taxon
            tables.append((of_query, table))
        return tables

    def has(self, name: str) -> bool:
        return name in self._exact

    def find(self, name: str) -> int | None:
        if name in self._exact:
            return self._exact[name]
        for rewrite, table in self._rewritten:
            if (taxon := table.get(rewrite(name))) is not None:
                return None if taxon == _AMBIGUOUS else taxon
        return None


def did_you_mean(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    lowered = {choice[:200].lower(): choice for choice in itertools.islice(choices, 2000)}
    close = difflib.get_close_matches(word[:200].lower(), lowered, n=1, cutoff=0.7)
    return f"Did you mean {excerpt(lowered[close[0]])}?" if close else otherwise


def listing(names: Sequence[str], most: int = 5) -> str:
    """The first few of a user's names, for a message."""
    shown = ", ".join(excerpt(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
