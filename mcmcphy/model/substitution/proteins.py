"""The published amino-acid replacement matrices. Which one applies is a parameter, fixed or sampled."""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from mcmcphy.jit.arrays import Floats2
from mcmcphy.jit.compile import compiled
from mcmcphy.model.components import SubstitutionModel
from mcmcphy.model.parameter_types import ParameterType, Section, Support
from mcmcphy.model.spec import Prior
from mcmcphy.model.substitution.rate_matrix import RateMatrix, listed_square

# MrBayes's, in its order; then IQ-TREE's VT, which is not the same matrix as MrBayes's. Files store the index.
PROTEIN_MATRICES = (
    *("Poisson", "JTT", "Dayhoff", "mtREV", "mtMam", "WAG"),
    *("rtREV", "cpREV", "mbVT", "BLOSUM62", "LG", "VT"),
)
_STATES, _PAIRS = 20, 190

PROTEIN_MATRIX = ParameterType(
    "protein_matrix",
    Support.CHOICE,
    phrase="the amino-acid matrix",
    column="aamodel",
    section=Section.MODEL_CHOICES,
    keyword="aamodel",
    default=Prior("fixed", (0,)),
    link="aamodel",
    choices=PROTEIN_MATRICES,
    prior_in_checks=Prior("categorical", (1.0,) * len(PROTEIN_MATRICES)),
)


@functools.cache
def protein_tables() -> tuple[Floats2, Floats2]:
    """Exchangeabilities (upper triangle, row by row) and frequencies, a row for each of PROTEIN_MATRICES."""
    numbers = {"Poisson": np.ones(_PAIRS + _STATES)}
    for entry in Path(__file__).with_name("proteins.txt").read_text("utf-8").split("\n>")[1:]:
        heading, _, body = entry.partition("\n")
        numbers[heading.split()[0]] = np.array(body.split(), np.float64)
    table = np.array([numbers[name] for name in PROTEIN_MATRICES])
    exchange, frequencies = table[:, :_PAIRS].copy(), table[:, _PAIRS:]
    return exchange, frequencies / frequencies.sum(axis=1, keepdims=True)


@compiled(by_address=True)
def _update(matrix: RateMatrix) -> None:
    row = matrix.table[int(matrix.values[0])]
    for pair in range(_PAIRS):
        matrix.exchange[pair] = row[pair]
    for state in range(_STATES):
        matrix.frequencies[state] = row[_PAIRS + state]


EMPIRICAL = SubstitutionModel(
    name="empirical",
    datatypes=("protein",),
    parameters=(PROTEIN_MATRIX,),
    update=_update,
    twin=lambda states, matrix: listed_square(states, protein_tables()[0][int(matrix)]),
    own_frequencies=lambda matrix: protein_tables()[1][int(matrix)],
    table=lambda: np.hstack(protein_tables()),
    aliases={"EQUALIN": "POISSON+FO", "MTREV24": "MTREV"},
)
COMPONENTS = (EMPIRICAL,)
