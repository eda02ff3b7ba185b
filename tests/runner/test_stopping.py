"""Where a job ends: with --until-converged, and at or past a MrBayes block's ngen."""

import signal
from types import SimpleNamespace

import pytest

from mcmcphy.mcmc import keeping
from mcmcphy.runner import planning
from mcmcphy.runner.stopping import Stopping
from mcmcphy.setup.resolve_run import most_multiple
from mcmcphy.setup.settings import Goal
from mcmcphy.store.reader import read_posterior, read_saved
from mcmcphy.summaries.verdict import judge
from tests.inputs import nexus
from tests.runner.test_run import resume, run, signal_at, with_block
from tools.common.jobs import differences

NGEN = 1_000_000
EASY = {"prior_only": True, "history": "none", "chains": 1}


def follow(goal, holds_from, ess_per_ngen, interval=100):
    """Where a job stops, and what it says, if its verdict holds from some generation on."""

    def verdict():
        return SimpleNamespace(
            converged=generation >= holds_from,
            safe_to_stop=generation >= 1.5 * holds_from,
            generations_needed=0,
            burnin=(0, 0),
            parameters=[SimpleNamespace(ess=ess_per_ngen * generation / NGEN)],
        )

    generation, said = 0, []
    while True:
        rule = Stopping(goal, 0.0, interval)  # as if killed and resumed at every step
        said.append(rule.judge_if_due([generation] * 2, False, verdict) or "")
        if rule.reason([generation] * 2):
            return generation, " ".join(said)
        generation = rule.stretch([generation] * 2, [1, 1], 1.0)[0]
        goal = Goal(**rule.rest_of_goal(None))


@pytest.mark.parametrize(
    ("holds_from", "ess", "end", "words"),
    [
        (0.2, 300, 1, "already holds at generation 250,000"),
        (0.9, 1200, 1, ""),
        (0.9, 300, 4, "only just holds at ngen=1000000"),
        (0.9, 10, 8, "only just holds"),
        (1.1, 5000, 2, "does not hold at ngen=1000000"),
        (1.9, 5000, 4, "only just holds at generation 2,000,000"),
        (99, 5000, 16, "at most 16 times"),
    ],
)
def test_a_block_doubles_its_length_until_it_has_enough(holds_from, ess, end, words):
    generation, said = follow(Goal(16 * NGEN, ngen=NGEN), holds_from * NGEN, ess)
    assert generation == end * NGEN and words in said
    assert said.count("already holds") == (holds_from < 0.5) and bool(said.strip()) == bool(words)


def test_a_stop_rule_ends_a_block_before_ngen_or_at_a_multiple():
    goal = Goal(16 * NGEN, until_converged=True, ngen=NGEN)
    assert 0.3 * NGEN <= follow(goal, 0.2 * NGEN, 300)[0] < 0.35 * NGEN
    assert [follow(goal, start * NGEN, 300)[0] for start in (0.9, 2)] == [NGEN, 4 * NGEN]


def test_larger_models_may_go_further(files):
    blocks = ("lset nst=6;", "lset nst=mixed;", "partition p = 2: 1-6, 7-12; set partition=p;")
    assert [most_multiple(files.read(nexus(block=block)).analysis) for block in blocks] == [8, 16, 16]


def exported(path):
    generations = [int(row.split()[0]) for row in path.with_suffix(".run2.p").read_text().splitlines()[2:]]
    assert path.with_suffix(".run2.t").read_text().count("tree gen.") == len(generations)
    return generations


def test_an_unconverged_block_goes_on_and_exports_the_samples_that_it_asked_for(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(keeping, "MOST_SAMPLES", 40)
    source = with_block(tmp_path, "mcmc ngen=1000 samplefreq=70 nchains=2;")
    whole, broken = tmp_path / "whole.h5", tmp_path / "broken.h5"
    run(whole, source, quiet=False)
    said = capsys.readouterr().err
    assert "not hold at ngen=1000, so the run goes on, to at most 8" in said and "one every 560 gen" in said
    assert read_saved(whole).generations == (8000, 8000)
    assert exported(whole) == list(range(0, 8000, 8 * 70)) and len(exported(whole)) == 1000 // 70 + 1
    assert read_posterior(whole).runs[0].samples.generation.tolist() == list(range(0, 8000, 4 * 70))

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        signal_at(patch, 2500, signal.SIGTERM)
        run(broken, source)
    resume(broken, max_time="1h")
    resume(broken)
    assert not differences(whole, broken) and exported(broken) == exported(whole)
    resume(broken, generations=12_000)
    assert exported(broken) == list(range(0, 12_000, 4 * 70))


def test_a_block_that_converges_early_says_so_and_stops_at_ngen(path, tmp_path, capsys):
    source = with_block(tmp_path, "lset nst=1 rates=equal; mcmc ngen=400000 samplefreq=50;")
    run(path, source, **EASY, quiet=False)
    assert "long before ngen=400000" in capsys.readouterr().err
    assert exported(path) == list(range(0, 400_001, 50))
    run(path, source, **EASY, until_converged=True, force=True)
    assert read_saved(path).generations[0] < 400_000 and judge(read_posterior(path)).safe_to_stop


def test_a_block_that_is_given_another_limit_thins_its_samples(path, tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "MOST_SAMPLES", 40)
    source = with_block(tmp_path, "mcmc ngen=1000 samplefreq=50;")
    run(path, source, until_converged=True, generations=6000)
    assert read_posterior(path).runs[0].samples.generation.tolist() == list(range(0, 6001, 200))
    assert exported(path) == list(range(0, 6001, 200))


def test_until_converged_takes_limits_as_upper_ones_and_resume_drops_them(tmp_path, capsys):
    source = with_block(tmp_path, "lset nst=1 rates=equal; mcmc ngen=3000 samplefreq=50;")
    whole, broken = tmp_path / "whole.h5", tmp_path / "broken.h5"
    run(whole, source, **EASY, until_converged=True, generations=10**9, max_time="1h")
    assert read_saved(whole).remarks.progress["stopped_by"] == "converged"
    assert "onverged" not in capsys.readouterr().err
    run(broken, source, **EASY, until_converged=True)
    assert read_saved(broken).generations == (3000, 3000)
    warning = capsys.readouterr().err.splitlines()[-1]
    assert warning.startswith("warning: Not converged") and warning.endswith(f"{broken} --until-converged")
    resume(broken, until_converged=True, generations=4000)
    assert read_saved(broken).generations == (4000, 4000)
    resume(broken, until_converged=True)
    resume(broken, until_converged=True)
    assert not differences(whole, broken)


def test_a_goal_stored_before_blocks_could_go_on_is_kept():
    goal = {"generations": 900, "seconds": None, "until_converged": False, "next_verdict": 60_000}
    saved = SimpleNamespace(generations=(10, 10), remarks=SimpleNamespace(progress={"goal": goal}))
    assert planning._goal_on_resuming(Goal(), saved, "old.h5") == Goal(900, next_verdict=60_000)
