import pytest
from hypothesis import settings

from tests.inputs import Files

pytest.register_assert_rewrite("tests.moves.unrooted_checks")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
