"""Whole runs on each backend."""

import json
import subprocess
import sys

import pytest

import mcmcphy
from tests.likelihood.outside import assert_same_chain_as_numba
from tests.support import require, shared


@pytest.mark.parametrize("backend", ["native", "beagle"])
def test_a_seed_gives_the_same_short_chain(backend, tmp_path):
    require(mcmcphy.backends(backend)[0]["available"], f"needs the backend {backend}")
    assert_same_chain_as_numba(backend, tmp_path)


def test_beagle_samples_the_ds3_posterior(tmp_path):
    require(mcmcphy.backends("beagle")[0]["available"], "needs the BEAGLE library")
    command = [sys.executable, "-m", "mcmcphy"]
    options = ["-m", "JC", "--branch-prior", "exp(10)", "--backend", "beagle", "--precision", "double"]
    options += ["--runs", "1", "--workers", "1", "--generations", "500000", "--seed", "1", "--no-report"]
    subprocess.run(
        [*command, "run", shared("data/alignments/DS3.fasta"), "-o", tmp_path / "ds3", *options], check=True
    )
    subprocess.run(
        [*command, "export", tmp_path / "ds3.h5", "--format", "mrbayes", "--drop-burnin"], check=True
    )
    score = [sys.executable, shared("tools/split_score.py"), "score", "--burnin", "0"]
    score += [shared("data/posteriors/DS3.jc.splits.tsv"), *tmp_path.glob("*.t")]
    result = json.loads(subprocess.check_output(score))
    # Four standard errors of an even split, from about 1,000 effective samples.
    assert result["pooled_max_error"] < 0.06, result
