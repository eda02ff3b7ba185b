"""Every registered topology move on unrooted trees passes the common checks."""

import pytest

from tests.moves import harness
from tests.moves.unrooted_checks import Checks, assert_five_taxon_posterior


@pytest.mark.parametrize("name", harness.moves_of("unrooted", "topology"))
class TestEachMove(Checks):
    pass


@pytest.mark.parametrize("name", ["default", "naive", "adaptive", "guided", "mixed", "best", "zhang"])
def test_a_named_mixture_matches_an_integrated_posterior(name):
    assert_five_taxon_posterior(name, 3)
