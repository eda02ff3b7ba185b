"""FASTA and Clustal, and telling from its content which format a file that is not NEXUS has."""

from __future__ import annotations

import re

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.alignment import Alignment, Row, assemble, check_size
from mcmcphy.formats.limits import MAX_TAXA
from mcmcphy.formats.lines import Lines
from mcmcphy.formats.phylip import PHYLIP_HEADER, read_phylip
from mcmcphy.formats.symbols import Symbols
from mcmcphy.formats.text import Place, Source, excerpt

_FASTA_START = re.compile(r"(?:\s*+[;#].*+)*+\s*+>")
# Its second line is a description, which FASTA would take for sequence.
_PIR_START = re.compile(r"\s*+>(?:P1|F1|DL|DC|RL|RC|N1|N3|XX);.*+\n.*+\n[^>*]*+\*")
_FASTA_COMMENT = re.compile(r"^[ \t]*+[;#].*+", re.MULTILINE)
_CLUSTAL_START = re.compile(r"\s*+(?:clustal|muscle|probcons|msaprobs|kalign).*+\n", re.IGNORECASE)
_FORMATS = "Give an alignment in FASTA, PHYLIP, NEXUS or Clustal format."
_OTHER_FORMATS = {
    "(": "a tree",
    ">": "PIR",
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
    if _FASTA_START.match(source.text) and not _PIR_START.match(source.text):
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
        cells = symbols.encode(text[start:end], Place(source, start))
        rows.append(Row(text[header + 1 : start].strip(), header, cells, [start], [end]))
        header = following
    return assemble(source, rows, symbols, None)


def _read_clustal(source: Source, start: int) -> Alignment:
    text, lines = source.text, Lines(source, Symbols(), start, len(source.text))
    spans = zip(lines.start.tolist(), lines.end.tolist(), strict=True)
    lines.keep(np.array([text[s] not in "*:." or bool(text[s:e].strip(" \t*:.")) for s, e in spans], bool))
    if len(bare := lines.start[lines.first_word_end == lines.end]):
        raise source.error(int(bare[0]), "this line is not a name and a sequence", "Correct or remove it.")
    # A line may end in a count of residues, which is not sequence unless the sequence too is digits.
    for line in np.flatnonzero(lines.last_word_start > lines.first_word_end + 1).tolist():
        last = int(lines.last_word_start[line])
        if text[last].isdigit() and re.search(
            r"[^\d\s?-]|^\s*-+\s*$", text[lines.first_word_end[line] : last]
        ):
            lines.end[line] = last
    return assemble(
        source, lines.by_name(lines.first_words(), lines.first_word_end, None), lines.symbols, None
    )
