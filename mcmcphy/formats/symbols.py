"""What the symbols of an alignment mean, and which data type they point to."""

from __future__ import annotations

import functools
import operator
import re
import string
from dataclasses import dataclass, field
from typing import AnyStr

import numpy as np

from mcmcphy.data.characters import DNA_STATES, PROTEIN_STATES, DataType
from mcmcphy.formats.limits import MAX_STATE_SETS, MAX_SYMBOLS
from mcmcphy.formats.text import Place
from mcmcphy.jit.arrays import Bytes2, Flags, Ints, Longs

_GROUP = re.compile(r"\{[^{}()]*+\}|\([^{}()]*+\)")
CELL = re.compile(rf"{_GROUP.pattern}|\S")
DATATYPES: dict[str, DataType] = {
    **dict.fromkeys(("dna", "rna", "nucleotide", "nucleotides", "nt"), "dna"),
    **dict.fromkeys(("protein", "aa", "prot"), "protein"),
    **dict.fromkeys(("standard", "morph", "morphology", "multi"), "standard"),
    **dict.fromkeys(("restriction", "binary", "bin"), "restriction"),
}
TYPE_NAMES = {"dna": "DNA", "protein": "protein", "standard": "standard", "restriction": "restriction"}

PROTEIN_ONLY = "EFILPQ"

_BASES = "ACGTUN"
_LETTERS = string.ascii_uppercase.replace("X", "")
_COLUMNS_TO_JUDGE_BY = 10_000
_NO_DATA = "?-X*.~!"
_AMBIGUITIES = {
    "dna": "U=T R=AG Y=CT M=AC K=GT S=CG W=AT H=ACT B=CGT V=ACG D=AGT N=ACGT",
    "protein": f"B=DN Z=EQ J=IL U={PROTEIN_STATES} O={PROTEIN_STATES}",
}
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_UNKNOWN = "\x7f"
_FIRST_GROUP = 256 - MAX_STATE_SETS


@dataclass
class Symbols:
    """A file's symbols. A cell is one byte: its `folded` symbol, or a spare code for a set like {AG}."""

    respect_case: bool = False
    missing: str = ""  # besides the usual ones
    digits_are_states: bool = False  # even one that is declared missing, as in MrBayes
    match: str = ""
    standard: str = ""  # as declared
    equates: dict[str, str] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)  # from the members to the spare code

    def folded(self, text: AnyStr) -> AnyStr:
        return text if self.respect_case else text.upper()

    def encode(self, text: str, place: Place) -> bytes:
        text = ascii_only("".join(text.split()))
        if "{" in text or "(" in text:
            text = _GROUP.sub(lambda group: self._group_code(group[0], place), text)
        return self.folded(text.encode("latin-1"))

    def _group_code(self, group: str, place: Place) -> str:
        members = "".join(sorted(set(expand_runs(self.folded(group[1:-1]))) - set(",/&")))
        if members not in self.groups and len(self.groups) == MAX_STATE_SETS:
            cause = f"there are more than {MAX_STATE_SETS} different sets of states, which is the limit"
            raise place.error(cause, 'Write the rarest ones as "?".')
        return self.groups.setdefault(members, chr(_FIRST_GROUP + len(self.groups)))

    def state_sets(self, datatype: DataType, counts: Longs) -> dict[int, int]:
        """The set of states for each byte that has a meaning. `counts` is from `count_cells`."""
        states = self._states(datatype, counts)
        everything = (1 << (MAX_SYMBOLS if datatype == "standard" else len(states))) - 1
        sets = dict.fromkeys(_NO_DATA, everything)
        sets |= {symbol: 1 << state for state, symbol in enumerate(states[:MAX_SYMBOLS])}
        ambiguities = dict(pair.split("=") for pair in _AMBIGUITIES.get(datatype, "").split())
        sets |= _unions(ambiguities, sets)
        # Even under respectcase, bases and amino acids may be in either case.
        caseless = [symbol for symbol in sets if datatype != "standard" or symbol not in states]
        sets = {symbol.lower(): sets[symbol] for symbol in caseless} | sets
        sets |= dict.fromkeys(set(self.missing) - set(self.still_states(datatype)), everything)
        sets |= _unions(self.equates, sets)
        sets |= _unions({code: members for members, code in self.groups.items()}, sets)
        return {ord(symbol): bits for symbol, bits in sets.items() if ord(symbol) < 256}

    def still_states(self, datatype: DataType) -> str:
        """The symbols that are declared missing and yet keep their meaning, such as N for asparagine."""
        digits = string.digits * self.digits_are_states
        meant = {"dna": "ACGTURYMKSWHBVD", "protein": PROTEIN_STATES, "restriction": digits[:2]}
        return "".join(symbol for symbol in self.missing if symbol in meant.get(datatype, digits))

    def _states(self, datatype: DataType, counts: Longs) -> str:
        if datatype != "standard":
            return {"dna": DNA_STATES, "protein": PROTEIN_STATES, "restriction": "01"}[datatype]
        others = "".join(symbol for symbol in self.standard if not symbol.isdigit())
        if self.standard:
            return others if others == self.standard else string.digits + others
        # Undeclared letters are states only once the digits have run out: else N would be state 23.
        return string.digits + string.ascii_uppercase * bool(counts[ord("9")])


def expand_runs(text: str) -> str:
    """0~2 is 012."""

    def run(ends: re.Match[str]) -> str:
        return "".join(map(chr, range(ord(ends[1]), ord(ends[2]) + 1)))

    return re.sub(r"([0-9A-Za-z])~([0-9A-Za-z])", run, "".join(text.split()))


def ascii_only(text: str) -> str:
    """As long as the text, with a symbol that means nothing for each other character."""
    return text if text.isascii() else _NOT_ASCII.sub(_UNKNOWN, text)


def _unions(members_of: dict[str, str], sets: dict[str, int]) -> dict[str, int]:
    return {
        symbol: functools.reduce(operator.or_, (sets[member] for member in members))
        for symbol, members in members_of.items()
        if members and all(member in sets for member in members)
    }


def count_cells(cells: Bytes2) -> Longs:
    """How often each byte occurs."""
    flat, step = cells.ravel(order="K"), 1 << 20
    counts = np.zeros(256, np.int64)
    for start in range(0, len(flat), step):
        counts += np.bincount(flat[start : start + step], minlength=256)
    return counts


def detect_datatype(cells: Bytes2, counts: Longs) -> DataType:
    """`counts` is from `count_cells`. Between DNA and protein, most of the sequences decide."""

    def total(symbols: str) -> int:
        return int(counts[_among(symbols)].sum())

    if total(string.digits) > total(_LETTERS):
        return "standard"
    if not total(PROTEIN_ONLY):
        return "dna"
    dna, protein = map(np.sum, kinds_of_sequences(cells, np.arange(cells.shape[1], dtype=np.int32)))
    if max(dna, protein) > len(cells) / 2 or (dna and protein and dna + protein > len(cells) / 2):
        return "dna" if dna > protein else "protein"
    return "dna" if total(_BASES) >= 0.9 * total(_LETTERS) else "protein"


def kinds_of_sequences(cells: Bytes2, sites: Ints) -> tuple[Flags, Flags]:
    """Which are plainly DNA at these sites, and which plainly protein. One with few letters is neither."""
    sample = cells.take(sites[:: 1 + len(sites) // _COLUMNS_TO_JUDGE_BY], axis=1)
    letters, bases, others = (
        np.count_nonzero(_among(symbols)[sample], axis=1) for symbols in (_LETTERS, _BASES, PROTEIN_ONLY)
    )
    enough = letters >= 12
    return enough & (bases >= 0.95 * letters), enough & (bases < 0.6 * letters) & (others > 0)


@functools.cache
def _among(symbols: str) -> Flags:
    """For each byte, in either case."""
    return np.isin(np.arange(256), list((symbols + symbols.lower()).encode()))
