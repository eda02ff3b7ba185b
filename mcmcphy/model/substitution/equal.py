"""The models in which all states exchange at one rate."""

from __future__ import annotations

import functools

import numpy as np

from mcmcphy.jit.compile import compiled
from mcmcphy.model.components import Citation, SubstitutionModel
from mcmcphy.model.substitution.rate_matrix import RateMatrix


@compiled(by_address=True)
def _update(matrix: RateMatrix) -> None:
    pair = 0
    for first in range(matrix.states if matrix.ordered else 0):
        for second in range(first + 1, matrix.states):
            matrix.exchange[pair] = second == first + 1
            pair += 1


_model = functools.partial(
    SubstitutionModel, update=_update, twin=lambda states: np.ones((states, states)), symmetric=True
)
COMPONENTS = (
    _model(
        name="F81",
        datatypes=("dna",),
        equal_frequencies="JC",
        aliases={"JC69": "JC"},
        nst="1",
        citation=Citation(
            "Felsenstein 1981",
            "Evolutionary trees from DNA sequences: a maximum likelihood approach. "
            "Journal of Molecular Evolution 17:368-376.",
        ),
    ),
    _model(name="GTR2", datatypes=("restriction",), equal_frequencies="JC2", aliases={"CFN": "JC2"}),
    _model(
        name="MK",
        datatypes=("standard",),
        aliases={"MKV": "MK+ASC"},
        citation=Citation(
            "Lewis 2001",
            "A likelihood approach to estimating phylogeny from discrete morphological character data. "
            "Systematic Biology 50:913-925.",
        ),
    ),
)
