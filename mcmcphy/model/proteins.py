"""The published amino-acid replacement matrices."""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from mcmcphy.data.characters import PROTEIN_STATES
from mcmcphy.jit.arrays import Floats2
from mcmcphy.model.spec import PROTEIN_MATRICES


@functools.cache
def protein_tables() -> tuple[Floats2, Floats2]:
    """Exchangeabilities (upper triangle, row by row) and frequencies, a row for each of PROTEIN_MATRICES."""
    states = len(PROTEIN_STATES)
    numbers = {"Poisson": np.ones(states * (states + 1) // 2)}
    for entry in Path(__file__).with_name("proteins.txt").read_text("utf-8").split("\n>")[1:]:
        heading, _, body = entry.partition("\n")
        numbers[heading.split()[0]] = np.array(body.split(), np.float64)
    table = np.array([numbers[name] for name in PROTEIN_MATRICES])
    exchange, frequencies = table[:, :-states].copy(), table[:, -states:]
    return exchange, frequencies / frequencies.sum(axis=1, keepdims=True)
