"""Start-up grows no faster than the job. Work is counted here; `tools.benchmarks.start_up` times it."""

import sys

import numpy as np
import pytest

import mcmcphy
from mcmcphy.mcmc import clock_starts, starts
from mcmcphy.mcmc.chain import Chain
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.runner import compiling, worker
from mcmcphy.setup.request import read_analysis
from mcmcphy.setup.settings import Settings
from mcmcphy.store.analysis import decode_analysis, encode_analysis
from mcmcphy.tree.starts import MOST_FOR_FULL_SEARCH
from tools.benchmarks.start_up import Case, write_input

HARDWARE = Hardware("native", "double")


def problem_of(folder, case, **options):
    path, *_ = write_input(folder, case)
    options |= {"partitions": folder / "data.part", "dates": "names" if case.dated else None}
    return Problem(read_analysis(path, **options).analysis, Settings(seed=1, chains=1))


def run_of(problem):
    return Run(problem, HARDWARE, 0, [0], SerialCommunicator())


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_: pytest.fail(f"{name} was called"))


def lines_executed(function):
    """Those of the package, each turn of a loop counted."""
    count, before = 0, sys.gettrace()

    def on_line(*_):
        nonlocal count
        count += 1
        return on_line

    sys.settrace(
        lambda frame, *_: on_line if frame.f_globals.get("__name__", "").startswith("mcmcphy") else None
    )
    try:
        function()
    finally:
        sys.settrace(before)
    return count


def test_each_further_partition_costs_the_same(tmp_path):
    def work(partitions):
        case = Case(6, 10 * partitions, partitions)
        return lines_executed(lambda: run_of(problem_of(tmp_path, case)).checkpoint())

    _loading, few, more, many = map(work, (2, 10, 20, 120))
    assert (many - more) / 100 < 1.02 * (more - few) / 10


def test_groups_that_learn_from_the_same_states_go_through_them_once(tmp_path, monkeypatch):
    run, calls, isfinite = run_of(problem_of(tmp_path, Case(6, 200, 20))), [], np.isfinite
    chain, learners = run.chains[0], [each for each in run.operators if each.entry.move.learn]
    training = Training(np.zeros((1, 0), np.int32), chain.tree.length[None], chain.model.values[None])
    monkeypatch.setattr(np, "isfinite", lambda values: calls.append(values) or isfinite(values))
    for operator in learners:
        operator.entry.move.learn(operator.options, training)
    assert len(learners) >= 40 and len(calls) == 1


@pytest.mark.parametrize("dated", [False, True])
def test_many_taxa_start_without_the_quadratic_methods(tmp_path, monkeypatch, dated):
    forbid(monkeypatch, starts, "add_stepwise")
    forbid(monkeypatch, clock_starts, "misfits_by_distances")
    case = Case(MOST_FOR_FULL_SEARCH + 1, 60, dated=dated)
    problem = problem_of(tmp_path, case, model="JC")
    problem = problem_of(tmp_path, case, model="JC", constraint=[problem.analysis.taxa[:300:3]])
    chain = run_of(problem).chains[0]
    assert set(chain.core.difference.required.keys) <= set(chain.tree.split)
    assert (chain.tree.length[chain.tree.above >= 0] > 0).all()


def test_a_rehearsal_is_short_and_still_learns(tmp_path, monkeypatch):
    runs = []
    monkeypatch.setattr(Run, "checkpoint", lambda run: runs.append(run))
    compiling.rehearse(problem_of(tmp_path, Case(300, 20)), HARDWARE)
    (run,) = runs
    assert run.generation < 300 and run.adaptation.round.number == 1
    assert len(run.adaptation.internals()["last_cold_parent"]) > 0


@pytest.mark.parametrize("limit", ["memory", "address_space"])
def test_a_job_that_cannot_fit_is_refused_before_anything_slow(tmp_path, monkeypatch, limit):
    path, resources = write_input(tmp_path, Case(500, 400))[0], worker.find_resources()
    monkeypatch.setattr(worker, "find_resources", lambda: resources._replace(**{limit: 200e6}))
    for owner, name in ((Chain, "start"), (worker.Worker, "find_backend"), (compiling, "rehearse")):
        forbid(monkeypatch, owner, name)
    where = "for one process on" if limit == "address_space" else "on"
    with pytest.raises(mcmcphy.InputError, match=f"of memory {where} .* has only 330 MB"):
        mcmcphy.run(path, output=tmp_path / "run", workers=1, quiet=True)


def test_samples_that_dwarf_the_chains_are_stated_apart(tmp_path, capsys):
    path, *_ = write_input(tmp_path, Case(6, 300, 30))
    options = {
        "output": tmp_path / "run",
        "partitions": tmp_path / "data.part",
        "workers": 1,
        "report": False,
    }
    mcmcphy.run(path, max_time=1e-6, quiet=False, **options)
    assert "MB per thousand, and each run keeps up to" in capsys.readouterr().err
    memory = mcmcphy.check(path, partitions=options["partitions"])["memory"]
    assert memory["single"] - memory["samples"] < 400e6 < memory["samples"]


def test_many_partitions_are_stored_in_a_few_arrays_and_come_back_whole(tmp_path):
    analysis = problem_of(tmp_path, Case(6, 400, 40)).analysis
    text, arrays = encode_analysis(analysis)
    assert len(arrays) == 3
    for own, read in zip(analysis.partitions, decode_analysis(text, arrays).partitions, strict=True):
        for name in ("codes", "state_sets", "sites"):
            np.testing.assert_array_equal(
                *(getattr(each.characters, name) for each in (own, read)), strict=True
            )
