"""The state frequencies, which a partition may have under any substitution model."""

from __future__ import annotations

from collections.abc import Sequence

from mcmcphy.data.characters import DNA_STATES
from mcmcphy.model.parameter_types import Extent, ParameterType, Section, Support
from mcmcphy.model.spec import Prior

_AMINO_ACIDS = "Ala Arg Asn Asp Cys Gln Glu Gly His Ile Leu Lys Met Phe Pro Ser Thr Trp Tyr Val".split()  # noqa: SIM905


def _states(extent: Extent) -> Sequence[str]:
    named: dict[str, Sequence[str]] = {"dna": DNA_STATES, "protein": _AMINO_ACIDS}
    return named.get(extent.datatype, [str(state) for state in range(extent.states)])


FREQUENCIES = ParameterType(
    "frequencies",
    Support.SIMPLEX,
    phrase="the state frequencies",
    column="pi",
    section=Section.FREQUENCIES,
    keyword="statefreq",
    default=Prior("dirichlet"),
    link="statefreq",
    aliases=("frequencies", "statefreqs"),
    elements=_states,
    scatter=0.2,
    safe=(1e-6, 1.0),
    fitted_within=(1e-4, 10.0),
)
