"""The models that partition files name: telling them from names, and respelling RAxML's."""

from __future__ import annotations

import itertools
import re
from collections.abc import Container, Sequence

from mcmcphy.errors import InputError
from mcmcphy.formats.partition_files import Entry
from mcmcphy.formats.symbols import DATATYPES
from mcmcphy.formats.text import excerpt
from mcmcphy.setup.model_names import MATRICES, NamedModel, looks_like_model

# RAxML's word for DNA with empirical frequencies. Like a bare data type, it leaves the model to -m.
DNA_EMPIRICAL = "dnaf"

_TERM = re.compile(r"\{|[+*] ?(?:I|G(?:AMMA)?[0-9]*M?|F[OQCEU]?|R[0-9]+|ASC)\b", re.IGNORECASE)
_STEMS_OF_TYPES = {"dna": "GTR", "protein": "LG", "standard": "MK+EACH", "restriction": "GTR2"}


def is_only_a_type(model: str) -> bool:
    return model.lower() in DATATYPES or model == DNA_EMPIRICAL


def labels_are_models(entries: Sequence[Entry], charsets: Container[str], warnings: list[str]) -> bool:
    """In IQ-TREE's charpartitions all are, and in others none. So one sure model exposes a typo in another."""
    labelled = [entry for entry in entries if entry.label and entry.label.lower() not in charsets]
    if any(_TERM.search(entry.label) or _has_terms(entry.label) for entry in labelled):
        return True
    bare = [entry for entry in labelled if all(token.text.lower() in charsets for token in entry.sites)]
    if any(map(_is_ours, bare)) or (len(bare) == len(entries) and all(_is_known(e.label) for e in bare)):
        return True
    if len({entry.label for entry in bare}) < len(bare) and any(_nearest_model(e.label) for e in bare):
        return True
    for entry in bare:
        if meant := _nearest_model(entry.label):
            cause = f"{excerpt(entry.label)} is taken as the name of a partition, not as its model"
            warnings.append(
                str(entry.place.error(cause, f"If you meant the model, write {meant}, or {meant}+G4."))
            )
    return False


def _has_terms(label: str) -> bool:
    stem, *terms = re.split(r"[+*]", label)
    return bool(terms) and _is_known(stem)


def _is_known(label: str) -> bool:
    """Several matrices begin with mt, and so do the names of many partitions."""
    return looks_like_model(label) and not re.match(r"mt(?!rev|mam|art|zoa|met|ver|inv)", label.lower())


def _is_ours(entry: Entry) -> bool:
    try:
        NamedModel(entry.label, entry.place)
    except InputError:
        return False
    return True


def _nearest_model(label: str) -> str | None:
    """Of GRT, HKYY or GTR-G. Genes are seldom named so."""
    orders = map("".join, itertools.permutations(label.upper())) if len(label) == 3 else ()
    return next(filter(_is_known, [*orders, *[label[:3]] * label.isupper()]), None)


def from_raxml(model: str) -> str:
    """In IQ-TREE's spelling, or only a data type."""
    # RAxML-NG's +B gives a partition a rate of its own, which each has here.
    word, *terms = (term for term in model.split("+") if term.strip().upper() != "B") if model else [""]
    word = word.strip()
    if word.upper().startswith("ASC_"):
        word, terms = word[4:], ["ASC", *(terms or ["G4"])]
    stem, last = word[:-1].lower(), word[-1:].upper()
    if word.upper() in ("AUTO", "AUTOF"):
        word, terms = "MIXED", ["F"] * (last == "F") + terms
    elif re.fullmatch(r"MULTI[0-9]+_MK", word, re.IGNORECASE):
        word = "MK"
    elif last in ("F", "X") and stem in DATATYPES and not terms:
        return DNA_EMPIRICAL if word.lower() == DNA_EMPIRICAL else stem
    elif last in ("F", "X") and (stem in MATRICES or stem in DATATYPES):  # empirical, or estimated
        word, terms = stem, ["F" if last == "F" else "FO", *terms]
    if terms and word.lower() in DATATYPES:
        word = _STEMS_OF_TYPES[DATATYPES[word.lower()]]
    return "+".join([word, *terms])
