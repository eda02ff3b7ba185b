"""Freezing a draft into an analysis, and what the user should know about it."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence

import numpy as np

from mcmcphy.data.characters import Characters
from mcmcphy.errors import InputError
from mcmcphy.formats.names import listing
from mcmcphy.formats.text import excerpt
from mcmcphy.jit.arrays import Ints
from mcmcphy.model.components import TreePrior
from mcmcphy.model.registry import components
from mcmcphy.model.spec import Analysis, Partition
from mcmcphy.setup.draft import Draft, StatedPrior, Subset
from mcmcphy.setup.odd_data import warn_about_empty_partitions, warn_about_stops

_FEWEST_TAXA = 4
# Settings that MrBayes heeds only under one kind of tree prior.
_NEEDS_PROCESS = {
    "clockvar": tuple(components(TreePrior)),
    "samplestrat": tuple(name for name, each in components(TreePrior).items() if each.incomplete_sampling),
}


def included_taxa(draft: Draft) -> Ints:
    taxa = np.flatnonzero(draft.has_taxon).astype(np.int32)
    if len(taxa) < _FEWEST_TAXA:
        alignment, deleted = draft.alignment, len(taxa) < len(draft.has_taxon)
        cause = f"there {'is only 1 taxon' if len(taxa) == 1 else f'are only {len(taxa)} taxa'}"
        cause += " after delete" * deleted + ", and with fewer than four there is only one tree"
        raise alignment.source.error(alignment.rows[-1].offset, cause, "Give at least 4 sequences.")
    return taxa


def refuse_what_is_lacking(subsets: Sequence[Subset]) -> None:
    """All at once, so that the user need not find them one by one."""
    lacks = {}
    for subset in subsets:
        process = subset.priors["brlens"].names[:1]
        for key, lack in subset.lacking.items():
            if key not in _NEEDS_PROCESS or set(process) & set(_NEEDS_PROCESS[key]):
                lacks[lack.what] = lack
    if lacks:
        first, *others = lacks.values()
        error = first.error()
        more = "".join(f" Nor is {lack.what} ({excerpt(lack.setting.text)})." for lack in others)
        raise InputError(error.cause, error.fix + more, error.path, error.line)


def report_idle_priors(draft: Draft, subsets: Sequence[Subset], used: Sequence[StatedPrior]) -> None:
    heeded = {id(choice.setting) for choice in used}
    idle = {
        id(choice.setting): (key, subset, choice.setting)
        for subset in subsets
        for key, choice in subset.priors.items()
        if choice.setting and id(choice.setting) not in heeded and key not in ("brlens", "topology", "rate")
    }
    quiet = []
    for key, subset, setting in idle.values():
        if key == "statefreq" and subset.datatype == "protein":
            cause = "the protein matrix keeps its own frequencies, as it does in MrBayes"
            fix = "To change them, give the same setting to --prior."
            draft.messages.warnings.append(str(setting.error(cause, fix)))
        elif setting.place.is_option:
            draft.messages.warnings.append(
                str(setting.place.error("this has no effect: the model has no such parameter"))
            )
        else:
            quiet.append(setting.key)
    if draft.calibrations and subsets[0].priors["brlens"].family != "clock":
        quiet.append("calibrate")
    if quiet:
        draft.messages.notes.append(
            f"Ignored, since the model has no such parameter: {', '.join(dict.fromkeys(quiet))}."
        )


def warn_about_linked_frequencies(draft: Draft, subsets: Sequence[Subset]) -> None:
    first: dict[tuple[str, int], StatedPrior] = {}
    for subset in subsets:
        choice = subset.priors["statefreq"]
        other = first.setdefault((subset.datatype, subset.links.get("statefreq", 0)), choice)
        merged = choice != other and (
            (choice.family == "dirichlet") != (other.family == "dirichlet")
            or choice.family == other.family == "fixed"
        )
        setting = choice.setting or other.setting
        if merged and subset.datatype == "dna" and setting and not setting.place.is_option:
            cause = (
                "each partition gets the frequencies asked for, but MrBayes 3.2.7a gives all the first one's"
            )
            draft.messages.warnings.append(
                str(setting.error(cause, 'For it to agree, add "unlink statefreq=(all);".'))
            )
            return


def warn_about_empirical_frequencies(draft: Draft, subsets: Sequence[Subset]) -> None:
    for subset in subsets:
        choice, matrix = subset.priors["statefreq"], subset.priors["aamodel"].family
        counted = (
            subset.datatype == "protein" and matrix in ("equalin", "gtr") and choice.family == "shared evenly"
        )
        if counted and choice.setting and not choice.setting.place.is_option:
            cause = "MrBayes 3.2.7a miscounts amino acids and mcmcphy does not, so their results will differ"
            fix = "For MrBayes to agree, give it the frequencies that `mcmcphy check` prints."
            draft.messages.warnings.append(str(choice.error(cause, fix)))


def warn_about_sequences(draft: Draft, analysis: Analysis) -> None:
    digests = [hashlib.sha1(usedforsecurity=False) for _ in analysis.taxa]
    has_data = np.zeros(len(analysis.taxa), bool)
    for partition in analysis.partitions:
        characters = partition.characters
        has_data |= characters.codes.min(axis=1) < _missing_code(characters)
        for digest, row in zip(digests, characters.codes, strict=True):
            digest.update(row.data)
    alike: dict[bytes, list[str]] = {}
    for name, digest, filled in zip(analysis.taxa, digests, has_data, strict=True):
        alike.setdefault(digest.digest() if filled else b"", []).append(name)
    if empty := alike.pop(b"", None):
        draft.messages.warnings.append(f"No data for {listing(empty)}: kept, and placed by the prior alone.")
    if groups := [names for names in alike.values() if len(names) > 1]:
        shown = "; ".join(listing(names, 3) for names in groups[:3])
        more = f"; and {len(groups) - 3:,} more groups" * (len(groups) > 3)
        draft.messages.warnings.append(f"Identical sequences, all kept: {shown}{more}.")
    warn_about_empty_partitions(draft, analysis)
    warn_about_stops(draft, analysis)


def _missing_code(characters: Characters) -> int:
    """The sets are in rising order, and the one with every state is always among them."""
    return len(characters.state_sets) - 1


def warn_about_coding(draft: Draft, analysis: Analysis) -> None:
    for partition in analysis.partitions:
        characters = partition.characters
        if characters.datatype in ("standard", "restriction") and partition.coding == "all":
            common = np.full(characters.codes.shape[1], characters.state_sets[-1])
            for row in characters.codes:
                common &= characters.state_sets[row]
            if not common.any():
                draft.messages.warnings.append(
                    f"Every character of {excerpt(partition.name)} varies. If constant ones were left out on "
                    f"purpose, the branches will be too long: use {_corrected(draft, partition)}."
                )


def _corrected(draft: Draft, partition: Partition) -> str:
    """A bare MK+ASC would also give every character as many states as the one that has the most."""
    stem = re.split(r"[+{]", partition.model)[0]
    model = f"the model {stem}{'+EACH' * (partition.characters.datatype == 'standard')}+ASC+G4"
    return f'"lset coding=variable;" in the block, or {model}' if draft.from_block else model
