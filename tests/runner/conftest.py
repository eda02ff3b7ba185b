import pytest

import mcmcphy
from tests.runner.example import GENERATIONS, OPTIONS
from tools.common.jobs import EXAMPLE


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The run that every other way of running must reproduce."""
    path = tmp_path_factory.mktemp("unbroken") / "unbroken.h5"
    mcmcphy.run(EXAMPLE, output=path, generations=GENERATIONS, workers=1, **OPTIONS)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.h5"
