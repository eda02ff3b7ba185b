"""The dialects in which IQ-TREE, RAxML, RAxML-NG, PAUP* and PartitionFinder list partitions."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from mcmcphy.formats.nexus import Command, Token, tokenize
from mcmcphy.formats.symbols import DATATYPES
from mcmcphy.formats.text import Place, Source, excerpt

_LINE = re.compile(r"\s*+(?:((?:[^,{=]|\{[^{}]*+\})*+),)?([^=]*+)=([^#]*+)")
_DATA_BLOCKS = re.compile(r"^[ \t]*\[data_blocks\]([^\[]*)", re.IGNORECASE | re.MULTILINE)
_ENTRY = re.compile(r"(?:[^,{]|\{[^{}]*+\}?)++")
_CODONS = re.compile(r"(?:codon|nt2aa)[0-9]*")


class Entry(NamedTuple):
    label: str  # what stands before a colon, or before a line's comma
    sites: list[Token]
    place: Place
    name: str = ""


class Charset(NamedTuple):
    file: str
    datatype: str
    sites: list[Token]


def line_entries(source: Source) -> Iterator[Entry]:
    """RAxML's `MODEL, name = sites`, or the `name = sites;` of PartitionFinder's [data_blocks]."""
    section = _DATA_BLOCKS.search(source.text)
    span = section.span(1) if section else (0, len(source.text))
    for line in re.compile(r"^[ \t]*+[^#\s].*+", re.MULTILINE).finditer(source.text, *span):
        entry, place = _LINE.match(source.text, *line.span()), Place(source, line.start())
        if not entry or not entry[3].strip():
            raise place.error(f"{excerpt(line[0])} is not a partition", r"Write it as: DNA, gene1 = 1-500\3")
        label = (entry[1] or "").strip()
        _refuse_codons(label.lower(), place)
        yield Entry(label, tokenize(entry[3].rstrip("; \t"), entry.start(3)), place, entry[2].strip())


def scheme_entries(command: Command, body: list[Token], charsets: Container[str]) -> list[Entry]:
    """What follows the "=": `NAME: sites, ...`, IQ-TREE's `MODEL: charset, ...`, or MrBayes's `2: a, b`."""
    text, start = command.body(), body[0].offset - command.start if body else command.end
    counted = command.word == "partition" and text.count(":", start) == 1 and body[0].text.isdecimal()
    entries: list[Entry] = []
    for entry in _ENTRY.finditer(text, text.index(":", start) + 1 if counted else start):
        label, colon, members = entry[0].rpartition(":")
        listed = tokenize(re.sub(r"\{[^{}]*\}\s*$", "", members), command.start + entry.end() - len(members))
        named = len(listed) == 1 and listed[0].text.lower() in charsets
        if colon or counted or not entries or (named and not entries[-1].label):
            place = Place(command.source, listed[0].offset if listed else command.start)
            entries.append(Entry(label.strip().strip("'"), listed, place))
        else:
            entries[-1].sites.extend(listed)
    if counted and body[0].text.lstrip("0") != str(len(entries)):
        cause = f"the partition declares {excerpt(body[0].text)} parts, but lists {len(entries)}"
        raise command.error(cause, "Correct the number, and separate the parts with commas.")
    return entries


def split_charset(command: Command, members: list[Token], charsets: Container[str]) -> Charset:
    """IQ-TREE may put a file and a data type before the sites: `gene.phy: DNA, 1-300`, or `gene.phy: *`."""
    words = [token.word for token in members]
    after = len(words) - words[::-1].index(":") if ":" in words else 0
    file, members, datatype = "".join(token.text for token in members[:after])[:-1], members[after:], ""
    if len(members) > 2 and members[1].word == "," and members[0].word not in charsets:
        _refuse_codons(members[0].word, Place(command.source, members[0].offset))
        if members[0].word in DATATYPES:
            datatype, members = members[0].word, members[2:]
    if file.lower() in DATATYPES:
        file, datatype = "", file.lower()
    everything = [token.word for token in members] in (["*"], []) and bool(file or datatype)
    return Charset(file, datatype, [Token("all", command.start)] if everything else members)


def _refuse_codons(word: str, place: Place) -> None:
    if _CODONS.fullmatch(word):
        fix = r"Use DNA, with a partition for each position, such as 1-300\3."
        raise place.error(f"the data type {word.upper()} is not supported", fix)
