"""Columns of an alignment in memory, and the states that each data type has."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mcmcphy.jit.arrays import Bytes2, Ints, Words

DataType = Literal["dna", "protein", "standard", "restriction"]
Coding = Literal["all", "variable", "informative", "noabsencesites", "nopresencesites"]

DNA_STATES = "ACGT"
PROTEIN_STATES = "ARNDCQEGHILKMFPSTWYV"
STATE_COUNTS = {"dna": 4, "protein": 20, "restriction": 2}


@dataclass(frozen=True, eq=False)
class Characters:
    """Columns of one data type. `state_sets[codes[taxon, column]]` has bit i set if state i is possible.

    Missing data has every bit set, up to the data type's state count (for standard data, the symbol count).
    """

    datatype: DataType
    codes: Bytes2
    state_sets: Words
    sites: Ints  # each column's position in the file, from 0


def column_states(characters: Characters) -> Ints:
    """Each column's state count. For standard data: its highest symbol plus one, and at least two."""
    if characters.datatype in STATE_COUNTS:
        return np.full(characters.codes.shape[1], STATE_COUNTS[characters.datatype], np.int32)
    sets = [int(state_set) for state_set in characters.state_sets]
    missing = (1 << max(sets).bit_length()) - 1
    highest = np.array([2 if bits == missing else max(2, bits.bit_length()) for bits in sets], np.uint8)
    return highest[characters.codes].max(axis=0, initial=2).astype(np.int32)
