"""The move that docs/adding-a-move.md shows, installed as the page says."""

import re
import sys

import pytest

import mcmcphy.moves
from mcmcphy.moves.registry import registry
from tests.moves.unrooted_checks import WIDE, Checks
from tests.support import ROOT


@pytest.fixture
def hop(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "adding-a-move.md").read_text(encoding="utf-8")
    (tmp_path / "hop.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    monkeypatch.setattr(mcmcphy.moves, "__path__", [*mcmcphy.moves.__path__, str(tmp_path)])
    registry.cache_clear()
    yield "hop"
    registry.cache_clear()
    sys.modules.pop("mcmcphy.moves.hop", None)


def test_it_passes_the_checks(hop):
    checks = Checks()
    checks.test_it_samples_the_prior(hop, 6, WIDE)
    checks.test_it_fails_without_its_hastings_ratio(hop)
    checks.test_it_matches_an_integrated_posterior(hop, 1)
    checks.test_its_caches_stay_true(hop, False)
