"""Plug-ins from outside the package, and short runs on them."""

import os
import subprocess
import sys

import numpy as np

import mcmcphy
from mcmcphy.likelihood.conformance.cases import random_process, random_tree, simulated_part
from mcmcphy.store.reader import read_posterior
from tests.support import ROOT

EXAMPLE = ROOT / "runs" / "example.fasta"


def register(folder, monkeypatch, entries):
    """Make the modules in a folder importable, with these entry points, here and in child processes."""
    (info := folder / "outside-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: outside\nVersion: 1\n")
    (info / "entry_points.txt").write_text("\n".join(["[mcmcphy.backends]", *entries]))
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


def dna_blocks():
    rng = np.random.default_rng(1)
    return [simulated_part(rng, random_tree(rng, 10), random_process(rng, 4), 100).block]


def command(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "mcmcphy", *map(str, arguments)], capture_output=True, text=True
    )


def short_chain(backend, folder):
    """Every sampled parameter value of a seeded run. Rounding is too small to change one of its decisions."""
    options = {"runs": 1, "chains": 1, "generations": 2000, "sample_every": 20, "seed": 1, "workers": 1}
    options |= {"model": "HKY+I+G4", "precision": "double", "report": False, "quiet": True}
    mcmcphy.run(EXAMPLE, output=folder / backend, backend=backend, **options)
    posterior = read_posterior(folder / f"{backend}.h5")
    assert posterior.settings["backend"].startswith(backend)
    return posterior.runs[0].samples.values


def assert_same_chain_as_numba(backend, folder):
    expected = short_chain("numba", folder)
    assert len(np.unique(expected[:, 0])) > 20
    np.testing.assert_allclose(short_chain(backend, folder), expected, rtol=1e-7)
