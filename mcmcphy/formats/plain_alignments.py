"""FASTA and Clustal, and telling from its content which format a file that is not NEXUS has."""

from __future__ import annotations

import re

from mcmcphy.errors import InputError
from mcmcphy.formats.alignment import Alignment, Row, assemble, check_names, check_size
from mcmcphy.formats.limits import MAX_TAXA
from mcmcphy.formats.names import did_you_mean
from mcmcphy.formats.phylip import PHYLIP_HEADER, read_phylip
from mcmcphy.formats.symbols import Symbols
from mcmcphy.formats.text import Place, Source, excerpt

_FASTA_START = re.compile(r"(?:\s*+[;#].*+)*+\s*+>")
_FASTA_COMMENT = re.compile(r"^[ \t]*+[;#].*+", re.MULTILINE)
_CLUSTAL_START = re.compile(r"\s*+(?:clustal|muscle|probcons|msaprobs|kalign).*+\n", re.IGNORECASE)
_CLUSTAL_ROW = re.compile(r"[ \t]*+(\S++)[ \t]++(\S.*?)(?:(?<=[^\d\s])[ \t]++\d++)?[ \t]*+$")
_LINE = re.compile(r".++")
_FORMATS = "Give an alignment in FASTA, PHYLIP, NEXUS or Clustal format."
_OTHER_FORMATS = {
    "(": "a tree",
    "@": "FASTQ",
    "# stockholm": "Stockholm",
    "#mega": "MEGA",
    "##fileformat=vcf": "VCF",
    "xread": "TNT",
    "locus ": "GenBank",
    "<": "XML or a web page",
    "version https://git-lfs": "a Git LFS pointer to the real file",
}


def read_plain_alignment(source: Source) -> Alignment:
    if _FASTA_START.match(source.text):
        return _read_fasta(source)
    if header := _CLUSTAL_START.match(source.text):
        return _read_clustal(source, header.end())
    if PHYLIP_HEADER.match(source.text):
        return read_phylip(source)
    first = re.search(r"\S.{0,99}", source.text)
    if not first:
        raise InputError("the file is empty", _FORMATS, source.path)
    kinds = (kind for start, kind in _OTHER_FORMATS.items() if first[0].lower().startswith(start))
    cause = f"this looks like {kind}" if (kind := next(kinds, None)) else "the format is not known"
    raise source.error(first.start(), f"{cause}: the file begins {excerpt(first[0], 30)}", _FORMATS)


def _read_fasta(source: Source) -> Alignment:
    text, symbols = source.text, Symbols()
    if ";" in text or "#" in text:
        text = _FASTA_COMMENT.sub(lambda comment: " " * len(comment[0]), text)
        source = Source(text, source.path)
    rows: list[Row] = []
    header = text.find(">")
    while header >= 0:
        if len(rows) == MAX_TAXA:
            check_size(Place(source, header), text.count(">"), 0)
        start = found if (found := text.find("\n", header)) >= 0 else len(text)
        following = text.find(">", start)
        end = following if following >= 0 else len(text)
        rows.append(Row(text[header + 1 : start].strip(), header))
        rows[-1].add(symbols.encode(text[start:end], Place(source, start)), start, end)
        header = following
    return assemble(source, rows, symbols, None)


def _read_clustal(source: Source, start: int) -> Alignment:
    symbols = Symbols()
    rows: dict[str, Row] = {}
    for block in _clustal_blocks(source, start):
        named = [Row(line[1], line.start()) for line in block]
        check_names(source, named)
        rows = rows or {row.name: row for row in named}
        for line in block:
            if line[1] not in rows:
                fix = did_you_mean(line[1], rows, "Every block must have the same names.")
                raise source.error(line.start(), f"{excerpt(line[1])} is not in the first block", fix)
            rows[line[1]].add(symbols.encode(line[2], Place(source, line.start())), *line.span(2))
    return assemble(source, list(rows.values()), symbols, None)


def _clustal_blocks(source: Source, start: int) -> list[list[re.Match[str]]]:
    """A block ends where its first name comes again, since blank lines may have been added or lost."""
    blocks: list[list[re.Match[str]]] = []
    for line in _LINE.finditer(source.text, start):
        if not line[0].strip(" \t*:."):
            continue
        row = _CLUSTAL_ROW.match(source.text, *line.span())
        if not row:
            raise source.error(
                line.start(), "this line is not a name and a sequence", "Correct or remove it."
            )
        if not blocks or row[1] == blocks[0][0][1]:
            blocks.append([])
        blocks[-1].append(row)
    return blocks
