"""The parameters that scale a partition's rates, whatever their distribution."""

from __future__ import annotations

from mcmcphy.model.parameter_types import ParameterType, Section, Support
from mcmcphy.model.spec import Prior

PINVAR = ParameterType(
    "pinvar",
    Support.PROPORTION,
    phrase="the proportion of invariable sites",
    column="pinvar",
    section=Section.INVARIABLE_SITES,
    keyword="pinvar",
    default=Prior("uniform", (0.0, 1.0)),
    link="pinvar",
    start=0.2,
    plausible=(0.05, 0.5),
    safe=(0.0, 1.0 - 1e-6),
    fitted_within=(1e-4, 0.95),
)
PARTITION_RATES = ParameterType(
    "partition_rates",
    Support.PARTITION_RATES,
    phrase="the partition rates",
    column="m",
    section=Section.PARTITION_RATES,
    keyword="rate",
    default=Prior("fixed"),
    link="ratemultiplier",
    scatter=0.3,
    safe=(1e-12, 1.0),
)
