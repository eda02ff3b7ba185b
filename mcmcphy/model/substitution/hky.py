"""HKY: transitions are kappa times as fast as transversions."""

from __future__ import annotations

from mcmcphy.jit.compile import compiled
from mcmcphy.model.components import Citation, SubstitutionModel
from mcmcphy.model.parameter_types import ParameterType, Section, Support
from mcmcphy.model.spec import Prior
from mcmcphy.model.substitution.rate_matrix import AG, CT, RateMatrix, dna_square

KAPPA = ParameterType(
    "kappa",
    Support.RATIO,
    phrase="the transition/transversion ratio",
    column="kappa",
    section=Section.RATE_RATIOS,
    keyword="tratio",
    default=Prior("beta", (1.0, 1.0)),
    link="tratio",
    aliases=("kappa",),
    start=2.0,
    plausible=(1.0, 8.0),
    safe=(1e-6, 1e6),
)


@compiled(by_address=True)
def _update(matrix: RateMatrix) -> None:
    matrix.exchange[AG] = matrix.exchange[CT] = matrix.values[0]


COMPONENTS = (
    SubstitutionModel(
        name="HKY",
        datatypes=("dna",),
        parameters=(KAPPA,),
        update=_update,
        twin=lambda _states, kappa: dna_square({"AG": kappa, "CT": kappa}),
        equal_frequencies="K80",
        aliases={"HKY85": "HKY", "K2P": "K80"},
        nst="2",
        citation=Citation(
            "Hasegawa et al. 1985",
            "Dating of the human-ape splitting by a molecular clock of mitochondrial DNA. "
            "Journal of Molecular Evolution 22:160-174.",
        ),
    ),
)
