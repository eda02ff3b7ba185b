"""Taxon names in the files that MrBayes reads. It knows no quotes, so a name must be one of its words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from urllib.parse import quote, unquote

from mcmcphy.formats.newick import quote_name

_LONGEST = 99
_WORD = re.compile(r"[A-Za-z0-9_.][A-Za-z0-9_.+-]*")
_DASH_AFTER_NUMBER = re.compile(r"^([0-9.]+(?:[eE][+-]?[0-9.]*)?)(?<![eE])-")  # it would end the word
_KEYWORDS = ("begin", "end", "tree")  # sumt counts these wherever they stand
_RENAMED = re.compile(r"^\[Taxon (\S+) is ([^\]\n]*)\]", re.MULTILINE)


def is_word(name: str) -> bool:
    return bool(_WORD.fullmatch(name)) and not _DASH_AFTER_NUMBER.match(name)


def bare_or_quoted(name: str) -> str:
    """The name as MrBayes would write it, or in quotes if it could not."""
    return name if is_word(name) else quote_name(name)


def readable_names(taxa: Sequence[str]) -> list[str]:
    """Names that MrBayes can read stay. The others get underscores, and a number if two would be alike."""
    names = [_as_word(name) for name in taxa]
    taken: set[str] = set()
    for taxon in sorted(range(len(taxa)), key=lambda taxon: names[taxon] != taxa[taxon]):
        stem, number = names[taxon], 1
        while names[taxon].lower() in taken:
            number += 1
            names[taxon] = f"{stem[: _LONGEST - 1 - len(str(number))]}_{number}"
        taken.add(names[taxon].lower())
    return names


def _as_word(name: str) -> str:
    word = re.sub(r"^[+-]|[^A-Za-z0-9_.+-]", "_", name)
    word = _DASH_AFTER_NUMBER.sub(r"\1_", word)[:_LONGEST]
    return word + "_" if not word or word.lower() in _KEYWORDS else word


def renaming_comments(taxa: Sequence[str], names: Sequence[str]) -> str:
    """A line for each name that was changed, from which `original_names` restores it."""
    changed = ((name, taxon) for name, taxon in zip(names, taxa, strict=True) if name != taxon)
    return "".join(
        f"[Taxon {_encoded(name)} is {_in_short_words(_encoded(taxon))}]\n" for name, taxon in changed
    )


def _encoded(name: str) -> str:
    """sumt reads comments too: it stumbles on most signs, and takes the word "param" for the tree's title."""
    return re.sub("p(?=aram)", lambda p: f"%{ord(p[0]):X}", quote(name, safe=""), flags=re.IGNORECASE)


def _in_short_words(text: str) -> str:
    return " ".join(text[start : start + _LONGEST] for start in range(0, len(text), _LONGEST))


def original_names(names: Sequence[str], text: str) -> tuple[str, ...]:
    """The names in a tree file's text, as they were before `readable_names`."""
    found = _RENAMED.findall(text, 0, max(0, text.find("begin trees;")))
    originals = {unquote(name): unquote(taxon.replace(" ", "")) for name, taxon in found}
    return tuple(originals.get(name, name) for name in names)
