from dataclasses import replace

import pytest

from mcmcphy.model.parameter_types import Support
from mcmcphy.model.registry import parameter_types, refuse_conflicts
from mcmcphy.model.site_rates.gamma import SHAPE
from mcmcphy.model.spec import Prior


@pytest.mark.parametrize(
    ("of_sites", "of_time", "message"),
    [
        ([SHAPE, replace(SHAPE, column="other")], [], "declared in two ways"),
        ([SHAPE, replace(SHAPE, name="sigma", default=Prior("exponential", (10.0,)))], [], "share a keyword"),
        ([replace(SHAPE, link="")], [], "needs a link"),
        ([], [replace(SHAPE, support=Support.SIMPLEX)], "must be one number"),
    ],
)
def test_declarations_that_would_go_silently_wrong_are_refused(of_sites, of_time, message):
    with pytest.raises(ValueError, match=message):
        refuse_conflicts(of_sites, of_time)


def test_a_keyword_may_be_shared_by_parameters_that_agree():
    refuse_conflicts(
        [SHAPE, replace(SHAPE, name="sigma", column="sigma"), replace(SHAPE, keyword="other")], []
    )
    assert parameter_types()["shape"] is SHAPE
