"""TN: the two transitions each have a rate of their own, and all transversions share one."""

from __future__ import annotations

from dataclasses import replace

from mcmcphy.jit.compile import compiled
from mcmcphy.model.components import Citation, SubstitutionModel
from mcmcphy.model.substitution.hky import KAPPA
from mcmcphy.model.substitution.rate_matrix import AG, CT, RateMatrix, dna_square

# Each is like HKY's kappa, and is linked and unlinked with it.
PURINE_KAPPA, PYRIMIDINE_KAPPA = (
    replace(
        KAPPA,
        name=name,
        column=name,
        keyword=name,
        aliases=(name,),
        phrase=f"the ratio of {pair} transitions to transversions",
    )
    for name, pair in (("kappa1", "A-G"), ("kappa2", "C-T"))
)


@compiled(by_address=True)
def _update(matrix: RateMatrix) -> None:
    matrix.exchange[AG], matrix.exchange[CT] = matrix.values[0], matrix.values[1]


COMPONENTS = (
    SubstitutionModel(
        name="TN",
        datatypes=("dna",),
        parameters=(PURINE_KAPPA, PYRIMIDINE_KAPPA),
        update=_update,
        twin=lambda _states, purine, pyrimidine: dna_square({"AG": purine, "CT": pyrimidine}),
        equal_frequencies="TNe",
        aliases={"TN93": "TN", "TrN": "TN", "TNef": "TNe", "TrNef": "TNe", "TrNe": "TNe", "TN93ef": "TNe"},
        citation=Citation(
            "Tamura and Nei 1993",
            "Estimation of the number of nucleotide substitutions in the control region of mitochondrial DNA in "
            "humans and chimpanzees. Molecular Biology and Evolution 10:512-526.",
        ),
    ),
)
