"""Notes on where MrBayes 3.2.7a goes wrong on an analysis's data or model, so that its results will differ."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from mcmcphy.data.characters import Characters, column_states
from mcmcphy.errors import InputError
from mcmcphy.formats.names import listing
from mcmcphy.formats.nexus import Command
from mcmcphy.formats.ranges import describe
from mcmcphy.jit.arrays import Flags
from mcmcphy.model.spec import Analysis, Partition
from mcmcphy.model.substitution.proteins import PROTEIN_MATRIX
from mcmcphy.setup.draft import Draft


def differs(fault: str) -> str:
    return f"MrBayes 3.2.7a {fault}, so its results will differ"


def note_departures(draft: Draft, analysis: Analysis) -> None:
    _note_lost_codings(draft)
    for partition in analysis.partitions:
        draft.messages.notes += [f"{differs(fault)}." for fault in _faults(draft, partition)]
    for parameter in (each for each in analysis.parameters if each.kind == PROTEIN_MATRIX.name):
        chosen = PROTEIN_MATRIX.choices[int(parameter.value[0])].lower()
        if parameter.prior.family != "fixed" or chosen in ("mtrev", "cprev"):
            draft.messages.notes.append(f"{differs('has slightly other figures for mtREV and cpREV')}.")


def note_late_ctype(draft: Draft, before: Flags, command: Command) -> None:
    """MrBayes heeds a ctype only when some later command makes it set the analysis up again."""
    taxa = np.flatnonzero(draft.has_taxon).astype(np.int32)
    changed = draft.has_site & (draft.ordered != before)
    for sites in (each.sites[changed[each.sites]] for each in draft.subsets if each.datatype == "standard"):
        if (
            len(taxa)
            and len(sites)
            and column_states(draft.alignment.characters("standard", taxa, sites)).max() > 2
        ):
            fault = differs("overlooks a ctype that no lset or prset follows")
            draft.messages.notes.append(str(command.error(fault, "For it to agree, put ctype before one.")))


def _note_lost_codings(draft: Draft) -> None:
    """In MrBayes, any coding= first puts every partition back to coding=all."""
    setting, chosen = draft.last_coding or (None, [])
    kept = set(map(id, chosen))
    lost = [each.name for each in draft.subsets if id(each) not in kept and each.coding != "all"]
    if setting and lost and not kept.isdisjoint(map(id, draft.subsets)):
        fault = differs(f"also puts {listing(lost)} back to coding=all")
        draft.messages.notes.append(str(setting.error(fault)))


def _faults(draft: Draft, partition: Partition) -> Iterator[str]:
    characters = partition.characters
    if partition.substitution == "MIXED":
        yield "has a move for nst=mixed that strays a little from the prior"
    if characters.datatype == "restriction" and partition.coding == "nopresencesites":
        absent = ~((characters.state_sets[characters.codes] & np.uint64(3)) == 2).any(axis=0)
        if absent.any():
            yield f"drops {describe(characters.sites[absent])}, which coding=nopresencesites allows"
    if characters.datatype != "standard":
        return
    states = column_states(characters)
    if partition.coding != "all" and (states > 2).any():
        yield "corrects for unobserved characters as if all had two states"
    if len(fewer := characters.sites[states < _states_before_delete(draft, characters)]):
        yield f"counts states that only deleted taxa have, at {describe(fewer)}"
    ordered = np.isin(np.arange(len(states)), partition.ordered)[states > 2]
    if ordered.any() and not ordered.all():
        patterns = np.unique(characters.codes[:, states > 2], axis=1, return_inverse=True)[1].ravel()
        if len(mixed := np.intersect1d(patterns[ordered], patterns[~ordered])):
            sites = describe(characters.sites[states > 2][np.isin(patterns, mixed)])
            yield f"gives identical characters the ctype of the first among them, at {sites}"


def _states_before_delete(draft: Draft, characters: Characters) -> np.ndarray:
    if not draft.has_taxon.all():
        # A taxon may have been deleted for its symbols, which must not then stop the analysis.
        with contextlib.suppress(InputError):
            everyone = np.arange(len(draft.has_taxon), dtype=np.int32)
            characters = draft.alignment.characters("standard", everyone, characters.sites)
    return column_states(characters)
