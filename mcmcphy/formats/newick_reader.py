"""One Newick tree after another into `Phylogeny`, all on the same taxa."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats import newick_scanner
from mcmcphy.formats.limits import MAX_TAXA
from mcmcphy.formats.names import TaxonIndex, did_you_mean, listing
from mcmcphy.formats.newick_scanner import DONE, UNKNOWN_LABEL, Scanner, number_nodes, scan
from mcmcphy.formats.nexus import unquote
from mcmcphy.formats.text import Source, excerpt
from mcmcphy.tree.phylogeny import Phylogeny

_SYNTAX_FAULTS = {
    newick_scanner.UNCLOSED: ("the tree ends too soon", "Close every parenthesis and quote."),
    newick_scanner.UNEXPECTED: (
        "the tree cannot be read at {}",
        'Check the parentheses and commas, quote names that hold punctuation, and end each tree with ";".',
    ),
    newick_scanner.NO_LABEL: ("the tree has a tip with no name at {}", "Name it, or remove the extra comma."),
    newick_scanner.BAD_LENGTH: (
        "the branch length at {} is not a number",
        "Correct it. A name with a colon must be in single quotes.",
    ),
}
_SAME_TAXA = "Every tree must have each of the taxa once."


class NewickReader:
    """If `taxa` is None, they are taken from the first tree."""

    def __init__(self, source: Source, taxa: Sequence[str] | None) -> None:
        self._source = source
        self._index = None if taxa is None else TaxonIndex(taxa)
        self._scanner = Scanner()
        self._buffer = bytearray()
        self.use_labels({}, ())

    @property
    def taxa(self) -> tuple[str, ...]:
        return self._index.taxa if self._index else ()

    def use_labels(self, translation: Mapping[str, str], numbered: Sequence[str]) -> None:
        """Set the translate table, and the taxa that a bare number counts among."""
        self._translation, self._numbered = translation, numbered
        self._remember({})

    def read(self, start: int, end: int) -> Phylogeny:
        """The tree in `source.text[start:end]`, which stops short of its semicolon."""
        scanner = self._scanner
        self._load(self._source.text[start:end].encode() + b";")
        if (status := scan(scanner)) != DONE:
            raise self._syntax_error(status, start)
        parent, length = np.zeros(scanner.nodes, np.int32), np.empty(scanner.nodes)
        status = number_nodes(scanner, len(self.taxa), parent, length)
        if status == UNKNOWN_LABEL:
            self._learn_labels(start)
            status = number_nodes(scanner, len(self.taxa), parent, length)
        if status != DONE:
            raise self._taxon_error(start)
        return Phylogeny(len(self.taxa), parent, length)

    def _load(self, text: bytes) -> None:
        scanner = self._scanner
        if len(text) > len(self._buffer):
            self._buffer = bytearray(2 * len(text))
            scanner.text = np.frombuffer(self._buffer, np.uint8)
            for field in ("parent", "length", "label_start", "label_end", "label_hash", "waiting", "number"):
                setattr(scanner, field, np.empty(len(self._buffer), getattr(scanner, field).dtype))
        self._buffer[: len(text)] = text
        scanner.size = len(text)

    def _remember(self, taxon_of_hash: dict[int, int]) -> None:
        self._taxon_of_hash = taxon_of_hash
        hashes = sorted(taxon_of_hash)
        self._scanner.known_hashes = np.array(hashes, np.int64)
        self._scanner.known_taxa = np.array([taxon_of_hash[key] for key in hashes], np.int32)

    def _tips(self) -> list[int]:
        return np.flatnonzero(self._scanner.label_start[: self._scanner.nodes] >= 0).tolist()

    def _label(self, node: int) -> str:
        text = self._buffer[self._scanner.label_start[node] : self._scanner.label_end[node]].decode()
        return unquote(text) if text[0] in "'\"" else " ".join(text.replace("\n", "").split())

    def _learn_labels(self, start: int) -> None:
        tips = self._tips()
        if len(tips) > MAX_TAXA:
            raise self._source.error(start, f"the tree has {len(tips):,} tips, and the limit is {MAX_TAXA:,}")
        labels = [self._label(node) for node in tips]
        names = [self._translation.get(label, label) for label in labels]
        listed = set(self._numbered)
        if not self._translation and not listed.issuperset(names):
            numbers = {str(place + 1): name for place, name in enumerate(self._numbered)}
            names = [name if name in listed else numbers.get(name, name) for name in names]
        if self._index is None:
            self._index = TaxonIndex(self._in_listed_order(names))
        for node, name in zip(tips, names, strict=True):
            taxon = self._index.find(name)
            if taxon is None:
                cause = f"the tree has the tip {excerpt(name)}, which is not one of the {len(self.taxa)} taxa"
                raise self._source.error(start, cause, did_you_mean(name, self.taxa, _SAME_TAXA))
            self._taxon_of_hash[int(self._scanner.label_hash[node])] = taxon
        self._remember(self._taxon_of_hash)

    def _in_listed_order(self, names: list[str]) -> list[str]:
        listed = list(self._translation.values()) or self._numbered
        place = {name: number for number, name in enumerate(listed)}
        return sorted(dict.fromkeys(names), key=lambda name: place.get(name, len(place)))

    def _syntax_error(self, status: int, start: int) -> InputError:
        scanner = self._scanner
        before = self._buffer[: scanner.position].decode(errors="ignore")
        after = self._buffer[scanner.position : scanner.size].decode(errors="ignore")
        cause, fix = _SYNTAX_FAULTS[status]
        return self._source.error(start + len(before), cause.format(excerpt(after, 30)), fix)

    def _taxon_error(self, start: int) -> InputError:
        counts = Counter(self._taxon_of_hash[int(self._scanner.label_hash[node])] for node in self._tips())
        if repeated := [self.taxa[taxon] for taxon, count in counts.items() if count > 1]:
            return self._source.error(start, f"the tree has {listing(repeated)} more than once", _SAME_TAXA)
        absent = [name for taxon, name in enumerate(self.taxa) if taxon not in counts]
        return self._source.error(start, f"the tree lacks {listing(absent)}", _SAME_TAXA)
