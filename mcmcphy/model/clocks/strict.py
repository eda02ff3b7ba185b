"""The strict clock: every branch has the same rate."""

from __future__ import annotations

from mcmcphy.model.components import ClockModel
from mcmcphy.model.parameter_types import ParameterType, Section, Support
from mcmcphy.model.spec import Prior

CLOCK_RATE = ParameterType(
    "clock_rate",  # substitutions per site in a unit of time
    Support.POSITIVE,
    phrase="the clock rate",
    column="clockrate",
    section=Section.CLOCK,
    keyword="clockrate",
    default=Prior("fixed", (1.0,)),
    start=0.1,
    prior_in_checks=Prior("lognormal", (0.0, 0.4)),
    time_power=-1,
    vague=Prior("lognormal", (-7.0, 3.0)),  # only with dated tips, whose unit is usually the year
)

COMPONENTS = (ClockModel(name="strict", parameters=(CLOCK_RATE,)),)
