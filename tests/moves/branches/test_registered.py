"""Every registered branch move on unrooted trees passes the common checks."""

import pytest

from tests.moves import harness
from tests.moves.unrooted_checks import Checks


@pytest.mark.parametrize("name", harness.moves_of("unrooted", "branch"))
class TestEachMove(Checks):
    pass
