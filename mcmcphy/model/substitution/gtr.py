"""The general time-reversible model: each pair of states has an exchangeability of its own."""

from __future__ import annotations

import itertools
from dataclasses import replace

from mcmcphy.data.characters import DNA_STATES, PROTEIN_STATES
from mcmcphy.jit.compile import compiled
from mcmcphy.model.components import Citation, SubstitutionModel
from mcmcphy.model.parameter_types import Extent, ParameterType, Section, Support
from mcmcphy.model.spec import Prior
from mcmcphy.model.substitution.rate_matrix import RateMatrix, listed_square


def _pairs(extent: Extent) -> list[str]:
    states = DNA_STATES if extent.datatype == "dna" else PROTEIN_STATES
    return [f"{first}<->{second}" for first, second in itertools.combinations(states, 2)]


EXCHANGEABILITIES = ParameterType(
    "exchangeabilities",
    Support.SIMPLEX,
    phrase="the exchangeabilities",
    column="r",
    section=Section.EXCHANGEABILITIES,
    keyword="revmat",
    default=Prior("dirichlet"),
    link="revmat",
    aliases=("exchangeabilities",),
    elements=_pairs,
    safe=(1e-9, 1.0),
    fitted_within=(1e-4, 10.0),
)
_TAVARE = Citation(
    "Tavaré 1986",
    "Some probabilistic and statistical problems in the analysis of DNA sequences. "
    "Lectures on Mathematics in the Life Sciences 17:57-86.",
)


@compiled(by_address=True)
def copy_exchangeabilities(matrix: RateMatrix) -> None:
    for pair in range(matrix.states * (matrix.states - 1) // 2):
        matrix.exchange[pair] = matrix.values[pair]


COMPONENTS = (
    SubstitutionModel(
        name="GTR",
        datatypes=("dna",),
        parameters=(EXCHANGEABILITIES,),
        update=copy_exchangeabilities,
        twin=listed_square,
        equal_frequencies="SYM",
        aliases={"REV": "GTR"},
        nst="6",
        citation=_TAVARE,
    ),
    SubstitutionModel(
        name="GTR20",
        datatypes=("protein",),
        parameters=(replace(EXCHANGEABILITIES, keyword="aarevmat", aliases=()),),
        update=copy_exchangeabilities,
        twin=listed_square,
        aliases={"PROTGTR": "GTR20"},
        citation=_TAVARE,
        in_iqtree=False,  # it takes no values in braces there
    ),
)
