"""The TAXA, DATA and CHARACTERS blocks of NEXUS."""

from __future__ import annotations

import re

import numpy as np

from mcmcphy.data.characters import DataType
from mcmcphy.formats.alignment import Alignment, Row, assemble, check_names, check_size
from mcmcphy.formats.lines import Lines
from mcmcphy.formats.names import TaxonIndex, did_you_mean, listing
from mcmcphy.formats.nexus import Command
from mcmcphy.formats.nexus_matrix import MatrixReader, labels_of, mend_padding
from mcmcphy.formats.ranges import Universe, check_cover, split_at
from mcmcphy.formats.settings import Setting, expansions, keyword, settings_of
from mcmcphy.formats.symbols import DATATYPES, Symbols, expand_runs
from mcmcphy.formats.text import Place, Source, excerpt
from mcmcphy.jit.arrays import Ints

DATA_BLOCKS = ("taxa", "data", "characters")

_FORMAT_KEYS = (
    *("datatype", "missing", "gap", "matchchar", "symbols", "equate", "interleave", "interleaved", "labels"),
    *("nolabels", "respectcase", "transpose", "items", "statesformat", "tokens", "notokens"),
)
_LABEL_COMMANDS = ("charlabels", "statelabels", "charstatelabels")
_EQUATE = re.compile(r"(\S)\s*=\s*(\{[^}]*\}|\([^)]*\)|\S)")


class DataReader:
    """Takes the commands of those blocks in turn. `take` gives the alignment when it meets the matrix."""

    def __init__(self) -> None:
        self._taxa: tuple[int, Place] | None = None
        self._sites: tuple[int, Place] | None = None
        self._labels: list[Row] = []
        self._symbols = Symbols()
        self._datatype: Setting | None = None
        self._interleaved, self._labelled = False, True
        self.eliminated: Command | None = None

    def take(self, command: Command) -> Alignment | None:
        choices = ("dimensions", "format", "taxlabels", "eliminate", "matrix")
        misspelt = command.word not in _LABEL_COMMANDS and did_you_mean(command.word, choices)
        if not (expansions(command.word, choices) or misspelt):
            return None  # titles and labels, of which each program has its own
        what = f"a command of a {command.block} block"
        word = keyword(command.word, choices, what, Place(command.source, command.start))
        if word == "matrix":
            return self._matrix(command)
        if word == "taxlabels":
            self._labels = _labels(command)
        elif word == "eliminate":
            self.eliminated = command
        elif word == "dimensions":
            for setting in settings_of(command):
                self._dimension(setting)
        else:
            for setting in sorted(settings_of(command), key=_format_order):
                self._format(setting)
        return None

    def _dimension(self, setting: Setting) -> None:
        key = keyword(
            setting.key, ("ntax", "ntaxa", "nchar", "nchars", "newtaxa"), "a dimension", setting.place
        )
        if key.startswith("ntax"):
            self._taxa = setting.integer(1), setting.place
            check_size(setting.place, self._taxa[0], 0)
        elif key.startswith("nchar"):
            self._sites = setting.integer(1), setting.place
            check_size(setting.place, 0, self._sites[0])

    def _format(self, setting: Setting) -> None:
        key = _format_key(setting)
        on, symbols = not setting.words or setting.words[0].lower() not in ("no", "n", "false"), self._symbols
        if key == "datatype":
            self._datatype = setting
        elif key == "respectcase":
            symbols.respect_case = on
        elif key in ("missing", "gap", "matchchar"):
            if len(symbol := symbols.folded(setting.value())) != 1 or not symbol.isascii():
                raise setting.error("the value must be one plain character", f"Write, for example, {key}=?.")
            symbols.match = symbol if key == "matchchar" else symbols.match
            symbols.missing += symbol * (key != "matchchar")
        elif key == "symbols":
            symbols.standard = "".join(dict.fromkeys(expand_runs(symbols.folded(setting.value()))))
        elif key == "equate":
            self._equate(setting)
        elif key.startswith("interleave"):
            self._interleaved = on
        elif key.endswith("labels"):
            self._labelled = on and key == "labels"
        elif key in ("transpose", "tokens") and on:
            raise setting.error(
                "the layout is not supported", "Save a row for each taxon, a symbol to a cell."
            )

    def _equate(self, setting: Setting) -> None:
        symbols = self._symbols
        for written, meant in _EQUATE.findall("=".join(setting.words)):
            symbol, members = symbols.folded(written), re.sub(r"[\s,{}()]", "", symbols.folded(meant))
            if symbols.equates.setdefault(symbol, members) != members or (
                symbol in symbols.standard and symbol != written
            ):
                fix = "Remove one. If upper and lower case are meant to differ, add respectcase."
                raise setting.error(f"{excerpt(written)} has two meanings", fix)

    def _matrix(self, command: Command) -> Alignment:
        if not self._sites:
            raise command.error("the matrix has no nchar", "Put before it: dimensions ntax=N nchar=N;")
        datatype = self._whole_type()
        # Comments are blanked, so that a cell's place in this text is its place in the file.
        text = command.source.text
        if text.find("[", command.start, command.end) >= 0:
            text = text[: command.start] + command.body()
        source = Source(text, command.source.path)
        taxa = self._taxa[0] if self._taxa else len(self._labels) or None
        reader = MatrixReader(Lines(source, self._symbols, command.start, command.end), taxa, self._sites[0])
        labels = [] if self._labelled else [row.name for row in self._labels]
        rows = reader.unlabelled(labels, self._interleaved) if labels else reader.read(self._interleaved)
        warnings = mend_padding(source, rows, self._sites[0])
        alignment = assemble(source, self._in_taxon_order(source, rows), self._symbols, self._sites)
        alignment.warnings += warnings
        if self._taxa and len(rows) != self._taxa[0]:
            cause = f"ntax is {self._taxa[0]}, but the matrix has {len(rows)} taxa"
            raise self._taxa[1].error(cause, f"Change it to {len(rows)}, or restore what is missing.")
        alignment.declared = [(datatype, np.arange(alignment.sites, dtype=np.int32))] if datatype else []
        if self._datatype and not datatype:
            alignment.declared = _mixed(self._datatype, alignment.sites)
        return alignment

    def _whole_type(self) -> DataType | None:
        if not self._datatype:
            declared, cased = self._symbols.standard, self._symbols.respect_case
            return "standard" if declared[:1].isdigit() or (declared and cased) else None
        if self._datatype.words and self._datatype.words[0].lower() == "mixed":
            return None
        return _datatype(":".join(self._datatype.words), self._datatype.place)

    def _in_taxon_order(self, source: Source, rows: list[Row]) -> list[Row]:
        """Taxon numbers count in the TAXA block, whatever the order of the matrix."""
        if not self._labels or len({len(row.cells) for row in rows}) > 1:
            return rows
        check_names(source, rows)
        index = TaxonIndex([label.name for label in self._labels])
        placed: dict[int, Row] = {}
        for row in rows:
            taxon = index.find(row.name)
            if taxon is None or taxon in placed:
                fix = did_you_mean(row.name, index.taxa, "Use the same names in both.")
                raise source.error(row.offset, f"{excerpt(row.name)} is not among the taxlabels", fix)
            row.name, placed[taxon] = index.taxa[taxon], row
        if absent := [label for taxon, label in enumerate(self._labels) if taxon not in placed]:
            cause = f"the matrix has no row for {listing([label.name for label in absent])}"
            raise source.error(absent[0].offset, cause, "Add the rows, or remove the taxlabels.")
        return [placed[taxon] for taxon in sorted(placed)]


def _format_key(setting: Setting) -> str:
    if expansions(setting.key, _FORMAT_KEYS)[:1] == ["interleave"]:
        return "interleave"
    return keyword(setting.key, _FORMAT_KEYS, "a format", setting.place)


def _format_order(setting: Setting) -> int:
    """Wherever they stand, respectcase bears on all symbols, and equate builds on them."""
    return {"respectcase": -1, "equate": 1}.get(_format_key(setting), 0)


def _labels(command: Command) -> list[Row]:
    rows = labels_of(command.body(), command.start)
    check_names(command.source, rows)
    return rows


def _datatype(word: str, place: Place) -> DataType:
    if word.lower() == "continuous":
        raise place.error("continuous characters are not supported", "Give discrete characters.")
    if word.lower() in DATATYPES:
        return DATATYPES[word.lower()]
    return DATATYPES[
        keyword(
            word, ("dna", "rna", "nucleotide", "protein", "standard", "restriction"), "a data type", place
        )
    ]


def _mixed(setting: Setting, sites: int) -> list[tuple[DataType, Ints]]:
    universe, source = Universe("site", sites), setting.place.source
    types: list[DataType] = []
    parts: list[tuple[str, Ints, Place]] = []
    for tokens in filter(None, split_at(setting.arguments, ",")):
        place = Place(source, tokens[0].offset)
        if len(tokens) > 2 and tokens[1].word == ":":
            types.append(_datatype(tokens[0].text, place))
            parts.append((tokens[0].text, universe.select(source, tokens[2:]), place))
        elif parts:
            parts[-1] = (parts[-1][0], np.union1d(parts[-1][1], universe.select(source, tokens)), place)
        else:
            raise setting.error("a type is missing", "Write it as mixed(standard:1-10,dna:11-100).")
    check_cover(parts, np.ones(sites, bool), setting.place)
    return [(datatype, part[1]) for datatype, part in zip(types, parts, strict=True)]
