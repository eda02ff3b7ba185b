import pytest

from tests.inputs import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
