"""The commands on a real run file."""

import json
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import mcmcphy
from mcmcphy.cli.main import app
from mcmcphy.store.reader import read_posterior
from mcmcphy.summaries.history import topology_path
from mcmcphy.summaries.kept import Kept
from tests.support import ROOT


@pytest.fixture(scope="module")
def run_file(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("own") / "a run"
    options = {"seed": 1, "generations": 12_000, "workers": 1, "report": False, "quiet": True}
    mcmcphy.run(ROOT / "runs" / "example.fasta", model="JC", output=prefix, **options)
    return prefix.with_suffix(".h5")


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_every_command_sees_the_same_samples(run_file):
    summary, diagnosis = (json.loads(command(name, run_file, "--json")) for name in ("summarize", "diagnose"))
    exported = command("export", run_file, "--format", "mrbayes", "--drop-burnin").splitlines()
    again = json.loads(command("summarize", *exported, "--burnin", 0, "--json"))
    for key in ("generations", "samples", "asdsf", "converged"):
        assert summary[key] == diagnosis[key] == again[key]
    assert (summary["generations"], summary["converged"]) == (12_000, False)
    assert shlex.split(summary["next_command"])[:3] == ["mcmcphy", "resume", str(run_file)]
    assert sum(move["proposed"] for move in diagnosis["moves"]) == 2 * 12_000
    assert [len(ladder["swap_rates"]) for ladder in diagnosis["coupling"]] == [3, 3]


def test_the_history_passes_through_every_sample(run_file):
    kept = Kept(read_posterior(run_file), 0)
    for run, rows in zip(kept.posterior.runs, kept.runs, strict=True):
        generation, key = topology_path(kept, run, run.changes, 0, 12_000)
        current = key[np.searchsorted(generation, run.samples.generation, side="right") - 1]
        assert len(set(key)) > 3 and (current == kept.index.topologies()[rows]).all()


def test_the_report_has_the_sampler_and_the_methods(run_file, tmp_path):
    path = tmp_path / "new" / "a run.html"
    assert command("report", run_file, "-o", f"{path.parent}/") == f"{path}\n"
    page = path.read_text(encoding="utf-8")
    for text in ("ladder-figure", "C-V efficiency", "JC for 600", "gamma-Dirichlet", "seed 1,", "Lakner"):
        assert text in page


def test_a_run_as_its_own_reference_and_its_own_copy(run_file):
    compared = mcmcphy.diagnose(run_file, reference=run_file, burnin=0.25).as_dict()
    assert all(0 < run["largest_deviation"] < 1 for run in compared["reference"])
    assert "same samples" in mcmcphy.summarize(run_file, run_file, burnin=0).as_dict()["headline"]


def test_no_output_replaces_its_input(run_file, tmp_path):
    trees = mcmcphy.export(run_file, output=tmp_path / "x")[0]
    whole = trees.read_bytes()
    (named_like_a_summary := tmp_path / "x.map.tre").write_bytes(whole)
    for write in (
        lambda: mcmcphy.export(trees, output=tmp_path / "x", drop_burnin=True, force=True),
        lambda: mcmcphy.report(trees, output=trees, force=True),
        lambda: mcmcphy.summarize(named_like_a_summary).write(tmp_path / "x", force=True),
    ):
        with pytest.raises(mcmcphy.InputError, match="one of the inputs"):
            write()
    assert trees.read_bytes() == named_like_a_summary.read_bytes() == whole


def test_the_next_command_continues_every_pooled_file(run_file, tmp_path):
    options = {"seed": 2, "generations": 2000, "workers": 1, "report": False, "quiet": True}
    other = mcmcphy.run(ROOT / "runs" / "example.fasta", model="JC", output=tmp_path / "other", **options)
    summary = mcmcphy.summarize(run_file, other, threshold=0.955)
    commands = summary.as_dict()["next_command"].split("; ")
    assert [shlex.split(each)[2] for each in commands] == [str(run_file), str(other.files[0])]
    assert "The 95.5% consensus" in str(summary)
