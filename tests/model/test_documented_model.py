"""The model that docs/adding-a-model.md shows, installed and used as the page says."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, program

PAGE = (ROOT / "docs" / "adding-a-model.md").read_text(encoding="utf-8")
# Stands in for putting the file in the package's own folder, in every Python process that starts.
INSTALL = "import mcmcphy.model.substitution as folder; folder.__path__.append({!r})"


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    home = tmp_path_factory.mktemp("k3p")
    for name in ("models", "runs"):
        (home / name).mkdir()
    (home / "models" / "k3p.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], "utf-8")
    (home / "sitecustomize.py").write_text(INSTALL.format(str(home / "models")))
    shutil.copy(ROOT / "runs" / "example.fasta", home / "runs")

    def call(*words, cwd=home):
        variables = os.environ | {"PYTHONPATH": str(home)}
        done = subprocess.run(
            [sys.executable, *words], cwd=cwd, env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    call.home = home
    return call


def test_it_runs_and_is_reported(python):
    python("-m", *shlex.split(re.search(r"^mcmcphy run .*", PAGE, re.MULTILINE)[0]))
    summary = json.loads(python("-m", "mcmcphy", "summarize", "k3p.h5", "--json"))
    assert {"kappa", "tvratio", "alpha"} <= {row["name"] for row in summary["parameters"]}
    page = (python.home / "k3p.html").read_text("utf-8")
    assert "Kimura 1981" in page and "A-T and C-G transversions" in page


def test_it_gets_the_checks_and_passes_them(python):
    program("iqtree2")
    printed = python(
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "tests/model/test_components.py",
        "-k",
        "K3Pu",
        cwd=ROOT,
    )
    assert "4 passed" in printed
