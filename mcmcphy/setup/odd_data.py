"""Sequences and partitions that are not what the rest of the data would lead one to expect."""

from __future__ import annotations

import numpy as np

from mcmcphy.formats.names import listing
from mcmcphy.formats.symbols import PROTEIN_ONLY, kinds_of_sequences
from mcmcphy.model.spec import Analysis
from mcmcphy.setup.draft import Draft


def handle_odd_sequences(draft: Draft) -> None:
    """Amino acids among DNA cannot be read, so they become missing data. DNA among protein is only named."""
    alignment, warnings = draft.alignment, draft.messages.warnings
    if not alignment.counts[list(PROTEIN_ONLY.encode())].any():
        return
    odd = {datatype: np.zeros(len(alignment.names), bool) for datatype in ("dna", "protein")}
    for subset in draft.subsets:
        if subset.datatype == "protein" or (subset.datatype == "dna" and not alignment.declared):
            sites = subset.sites[draft.has_site[subset.sites]]
            like_dna, like_protein = kinds_of_sequences(alignment.cells, sites)
            if subset.datatype == "dna" and like_protein.sum() >= like_dna.sum():
                continue  # the partition's type is wrong, and its symbols will be refused
            strangers = (like_protein if subset.datatype == "dna" else like_dna) & draft.has_taxon
            odd[subset.datatype] |= strangers
            if subset.datatype == "dna" and strangers.any():
                alignment.cells[np.ix_(strangers, sites)] = ord("?")
    names = {kind: [alignment.names[taxon] for taxon in np.flatnonzero(odd[kind])] for kind in odd}
    if names["dna"]:
        warnings.append(
            f"Protein among DNA sequences, read as missing data: {listing(names['dna'])}. "
            "Replace or remove it. If all are protein, give --datatype protein."
        )
    if names["protein"]:
        warnings.append(
            f"Read as protein, but almost all A, C, G, T or N, like DNA: {listing(names['protein'])}. "
            "Translate or remove any that is DNA."
        )


def warn_about_empty_partitions(draft: Draft, analysis: Analysis) -> None:
    empty = [
        partition.name
        for partition in analysis.partitions
        if partition.characters.codes.min() == len(partition.characters.state_sets) - 1
    ]
    if empty:
        draft.messages.warnings.append(
            f"Only gaps and missing data in partition{'s' * (len(empty) > 1)} {listing(empty)}: kept, "
            "but nothing is learned there, and any parameters of its own follow their priors."
        )


def warn_about_stops(draft: Draft, analysis: Analysis) -> None:
    alignment, star = draft.alignment, ord("*")
    proteins = [
        each.characters.sites for each in analysis.partitions if each.characters.datatype == "protein"
    ]
    if not (proteins and alignment.counts[star]) or "*" in alignment.symbols.missing:
        return
    sites = np.concatenate(proteins)
    stops = {
        alignment.names[taxon]: count
        for taxon in np.flatnonzero(draft.has_taxon)
        if (count := int(np.count_nonzero(alignment.cells[taxon, sites] == star)))
    }
    if total := sum(stops.values()):
        draft.messages.warnings.append(
            f'Read {total:,} stop codon{"s" * (total > 1)} ("*") as missing data, in {listing(list(stops))}. '
            "A stop inside a gene suggests a wrong reading frame, a wrong genetic code or a pseudogene."
        )
