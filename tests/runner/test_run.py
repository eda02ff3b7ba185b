"""Jobs within one process."""

import io
import os
import re
import signal
import sys
import time

import numpy as np
import pytest

import mcmcphy
from mcmcphy.mcmc import keeping
from mcmcphy.mcmc.run import Run
from mcmcphy.runner import memory, stopping, worker
from mcmcphy.runner.display import Display, Status
from mcmcphy.runner.stopping import Stopping
from mcmcphy.runner.worker import Worker
from mcmcphy.setup.settings import Goal
from mcmcphy.store import writer
from mcmcphy.store.lock import Lock
from mcmcphy.store.reader import read_posterior, read_saved
from mcmcphy.store.schema import digest, side_folder
from mcmcphy.summaries.verdict import judge
from tests.runner.example import GENERATIONS, OPTIONS
from tests.store.editing import resealed
from tools.common.jobs import EXAMPLE, differences


def run(path, source=EXAMPLE, **options):
    return mcmcphy.run(source, **{"output": path, "workers": 1, **OPTIONS, **options})


def resume(path, **options):
    return mcmcphy.resume(path, **{"workers": 1, "quiet": True, **options})


def signal_at(monkeypatch, generation, number):
    def advance(self, limit, seconds, original=Worker.advance):
        report = original(self, min(limit, generation), seconds)
        if report.runs[0][1].generation == generation:
            os.kill(os.getpid(), number)
        return report

    monkeypatch.setattr(Worker, "advance", advance)


def with_block(folder, commands):
    lines = EXAMPLE.read_text().split(">")[1:7]
    matrix = "\n".join(f"{name} {''.join(rest)[:200]}" for name, *rest in map(str.split, lines))
    source = folder / "data.nex"
    source.write_text(
        f"#NEXUS\nbegin data; dimensions ntax=6 nchar=200; format datatype=dna; matrix\n{matrix}\n; end;\n"
        f"begin mrbayes; lset nst=6 rates=gamma; {commands} end;\n"
    )
    return source


def test_a_run_leaves_its_three_files_and_says_how_it_went(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result = mcmcphy.run(EXAMPLE, generations=2000, workers=1)
    assert sorted(os.listdir("runs")) == [".example.digests", "example.con.tre", "example.h5", "example.html"]
    assert result.trace(1)["Gen"].tolist() == list(range(0, 2001, 100))
    out, err = capsys.readouterr()
    assert out.startswith("Not converged") and "mcmcphy resume runs/example.h5" in out
    assert "Memory" in err and f"seed {mcmcphy.load('runs/example.h5').settings['seed']}." in err


def test_a_finished_run_extends_to_the_unbroken_one(path, unbroken):
    run(path, generations=777)
    resume(path, generations=5000)
    resume(path.with_suffix(""), generations=GENERATIONS)
    resume(path)
    assert not differences(path, unbroken)
    with pytest.raises(mcmcphy.InputError, match=r"past --generations 5,000.*total"):
        resume(path, generations=5000)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_a_signal_checkpoints_and_the_run_resumes_to_its_goal(path, unbroken, number, monkeypatch):
    handler = signal.getsignal(number)
    with monkeypatch.context() as patch, pytest.raises((SystemExit, KeyboardInterrupt)) as stop:
        signal_at(patch, 1000 + number, number)
        run(path, generations=GENERATIONS)
    assert stop.value.args == (() if number == signal.SIGINT else (128 + number,))
    assert read_saved(path).generations == (1000 + number,) * 2
    assert os.listdir(path.parent) == ["job.h5"] and signal.getsignal(number) is handler
    resume(path)
    assert not differences(path, unbroken)


def test_a_large_job_resumes_from_its_segments_and_ends_as_one_file(path, unbroken, monkeypatch):
    monkeypatch.setattr(writer, "SMALL_BYTES", 1)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        signal_at(patch, 9000, signal.SIGTERM)
        run(path, generations=GENERATIONS)
    assert len(list(side_folder(path).glob("*.h5"))) == 1 and read_saved(path).generations == (9000, 9000)
    resume(path)
    assert not differences(path, unbroken) and not side_folder(path).exists()


def test_samples_are_thinned_as_the_interval_doubles(path, unbroken, monkeypatch):
    monkeypatch.setattr(keeping, "MOST_SAMPLES", 20)
    run(path, generations=3000)
    resume(path, generations=GENERATIONS)
    for thin, full in zip(read_posterior(path).runs, read_posterior(unbroken).runs, strict=True):
        assert thin.samples.generation.tolist() == list(range(0, GENERATIONS + 1, 800))
        assert np.array_equal(thin.samples.length, full.samples.length[::8])


def test_a_run_stops_by_its_verdict_and_at_the_same_place_after_a_break(tmp_path, monkeypatch):
    options = {"source": with_block(tmp_path, ""), "prior_only": True, "history": "none", "chains": 1}
    options["source"].write_text(options["source"].read_text().split("begin mrbayes")[0])
    whole, broken = tmp_path / "whole.h5", tmp_path / "broken.h5"
    run(whole, **options)
    assert judge(read_posterior(whole)).safe_to_stop
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        signal_at(patch, read_saved(whole).generations[0] * 2 // 3, signal.SIGTERM)
        run(broken, **options)
    resume(broken)
    resume(broken)
    assert not differences(whole, broken)


@pytest.mark.parametrize("speeds", [(1000, 1000), (1000, 1700), (3, 2)])
def test_a_time_limit_is_nearly_filled_and_the_runs_end_level(speeds, monkeypatch):
    now, generations = 5.0, np.zeros(2, int)
    monkeypatch.setattr(stopping.time, "monotonic", lambda: now)
    rule = Stopping(Goal(seconds=100), 0.0, 100)
    while not rule.reason(generations.tolist()):
        limit, seconds = rule.stretch(generations.tolist(), speeds, 1.0)
        seconds = min(seconds, max((limit - generations) / speeds))
        generations = np.minimum(limit, generations + np.rint(np.multiply(speeds, seconds)).astype(int))
        now += seconds + 0.001
    assert 97 < now <= 100 and generations[0] == generations[1] >= 91 * min(speeds)


@pytest.mark.usefixtures("unbroken")  # so that nothing is left to compile
def test_a_time_limit_ends_a_run_that_is_far_from_its_generations(path, monkeypatch):
    now = 0.0

    def look_at_the_clock():
        nonlocal now
        now += 1e-4
        return now

    def advance(self, until, pause, original=Run.advance):
        nonlocal now
        now += (until - self.generation) / 400
        original(self, until, pause)

    monkeypatch.setattr(time, "monotonic", look_at_the_clock)
    monkeypatch.setattr(time, "perf_counter", look_at_the_clock)
    monkeypatch.setattr(Run, "advance", advance)
    run(path, generations=10**12, max_time="10s")
    saved = read_saved(path)
    assert saved.remarks.progress["stopped_by"] == "time" and 9.8 <= now <= 10
    assert saved.generations[0] == saved.generations[1] > 1900
    assert saved.remarks.progress["goal"]["generations"] == 10**12


def test_a_mrbayes_block_sets_the_run_and_options_override_it(path, tmp_path):
    source = with_block(tmp_path, "mcmc ngen=900 samplefreq=300 nruns=3 nchains=2 temp=0.25;")
    run(path, source, generations=900)
    runs = read_posterior(path).runs
    assert [each.samples.generation.tolist() for each in runs] == [[0, 300, 600, 900]] * 3
    assert runs[2].statistics.powers.tolist() == [1, 0.8]
    resume(path, generations=1200)
    assert (tmp_path / "job.run3.t").read_text().count("tree gen.") == 5
    assert (tmp_path / "job.run3.p").read_text().splitlines()[-1].startswith("1200\t")

    run(path, source, force=True, generations=400, sample_every=200, runs=1, chains=3, temp=1)
    assert sorted(file.name for file in tmp_path.glob("job.run*")) == ["job.run1.p", "job.run1.t"]
    (only,) = read_posterior(path).runs
    assert (only.samples.generation.tolist(), only.statistics.powers.tolist()) == (
        [0, 200, 400],
        [1, 1 / 2, 1 / 3],
    )


def test_a_dag_is_kept_in_the_run_file(path, unbroken, tmp_path):
    dag, trees = tmp_path / "dag.h5", mcmcphy.export(unbroken, output=tmp_path / "trees")[0]
    mcmcphy.Dag.build(trees).save(dag)
    run(tmp_path / "whole.h5", dag=dag, generations=3000)
    run(path, dag=dag, generations=500)
    dag.unlink()
    assert resume(path, generations=3000).settings["seeded_from_dag"] == str(dag)
    assert not differences(path, tmp_path / "whole.h5")


def test_a_release_with_other_moves_goes_on_from_the_portable_state(path):
    before = run(path, generations=3000).trace()["lnLike"]
    with resealed(path) as file:
        moves = ["retired", *file["moves"].asstr()[1:]]
        replaced, file["moves"][0] = file["moves"].asstr()[0], "retired"
        for checkpoint in (group["checkpoint"] for group in file["runs"].values()):
            del checkpoint["internal"], checkpoint["state/moves"]
            checkpoint["state/moves"] = np.frombuffer("\n".join(moves).encode(), np.uint8)
            checkpoint["state"].attrs["sha256"] = digest(checkpoint["state"])
    after = resume(path, generations=6000).trace()["lnLike"]
    assert after[:31].tolist() == before.tolist() and abs(after[31:].mean() - before[-10:].mean()) < 15
    posterior = read_posterior(path)
    proposals = posterior.runs[0].proposals
    assert posterior.moves == (*moves, replaced)
    assert proposals.generation[proposals.move == 0].max() <= 3000
    assert proposals.generation[proposals.move == len(moves)].min() > 3000
    assert posterior.runs[0].statistics.proposed[0, -1] == (proposals.move == len(moves)).sum()


def test_a_run_resumes_where_its_backend_is_missing(path, capsys):
    run(path, generations=500)
    with resealed(path) as file:
        file.attrs["settings"] = re.sub(
            r'"backend": "[^"]*"', '"backend": "elsewhere"', file.attrs["settings"]
        )
    assert len(resume(path, generations=1000).trace()["Gen"]) == 11
    assert "backend elsewhere, which this machine lacks" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"generations": 0}, "--generations is .*whole number"),
        ({"generations": "1.5"}, "--generations"),
        ({"generations": "nan"}, "--generations"),
        ({"max_time": "soon"}, "--max-time.*90s"),
        ({"checkpoint_every": 0}, "--checkpoint-every"),
        ({"runs": 0}, "--runs"),
        ({"chains": -1}, "--chains"),
        ({"workers": 0}, "--workers"),
        ({"seed": -1}, "--seed"),
        ({"temp": float("nan")}, "--temp"),
        ({"hot_effort": 0}, "--hot-effort"),
        ({"history": "all"}, "none, changes, full"),
        ({"precision": "half"}, "single, double"),
        ({"backend": "fortran"}, "no backend called"),
        ({"moves": "vault=1"}, "vault"),
        ({"model": "GTX"}, "GTX"),
        ({"dag": "absent.h5"}, "absent.h5"),
        ({"source": "absent.fasta"}, "absent.fasta"),
        ({"output": EXAMPLE / "below"}, "cannot be written"),
    ],
)
def test_bad_input_is_refused_before_any_file_is_written(options, message, tmp_path):
    with pytest.raises(mcmcphy.InputError, match=message):
        run(tmp_path / "new" / "job", **{"generations": 100, **options})
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("name", ["job.h5", "job.con.tre", "job.html"])
def test_nothing_is_overwritten_without_force(path, name):
    path.with_name(name).write_text("precious")
    with pytest.raises(mcmcphy.InputError, match=f"{name}.*exists.*--force"):
        run(path, generations=100)
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [(name, "precious")]
    run(path, generations=100, force=True)
    kept = {file.name: file.read_text() for file in path.parent.glob("*.bak")}
    assert kept == ({} if name == "job.h5" else {f"{name}.bak": "precious"})
    assert set(os.listdir(path.parent)) == {".job.digests", "job.con.tre", "job.h5", *kept}


def test_force_spares_the_input_and_a_live_jobs_output(path):
    source = path.with_name("job.html")
    source.write_text(EXAMPLE.read_text())
    with pytest.raises(mcmcphy.InputError, match="one of the inputs"):
        run(path, source, generations=100, force=True)
    run(path, generations=100, force=True)
    held = Lock(path, print)
    for second in (lambda: run(path, generations=100, force=True), lambda: resume(path, generations=200)):
        with pytest.raises(mcmcphy.InputError, match="another job is writing"):
            second()
    held.release()


def test_resume_leaves_another_programs_tree_alone(path, capsys):
    run(path, generations=100)
    path.with_name("job.con.tre").write_text("from sumt")
    resume(path, generations=200)
    assert (
        path.with_name("job.con.tre").read_text() == "from sumt"
        and "left as it is" in capsys.readouterr().err
    )


def test_the_lean_cache_is_taken_if_need_be_and_what_cannot_fit_is_refused(
    path, unbroken, monkeypatch, capsys
):
    tried, real, fits = [], worker.find_resources(), memory.fits

    def leave_room_for(need):
        free = (need - memory._LOADED_BYTES) / memory._USABLE
        monkeypatch.setattr(worker, "find_resources", lambda: real._replace(memory=free))

    monkeypatch.setattr(memory, "fits", lambda needs, found: tried.append(sum(needs)) or fits(needs, found))
    leave_room_for(memory.PROCESS_BYTES)
    with pytest.raises(mcmcphy.InputError, match=r"needs about \d+ MB of memory.*fewer --chains"):
        run(path, generations=GENERATIONS)
    assert not os.listdir(path.parent)
    leave_room_for(10**12)
    run(path, generations=GENERATIONS)
    full = tried[-1]
    leave_room_for(full - 1000)
    capsys.readouterr()
    run(path, generations=GENERATIONS, quiet=False, force=True)
    said = capsys.readouterr().err
    assert "with the lean cache" in said and "warning" not in said and not differences(path, unbroken)
    resume(path, generations=10**9, max_time=0.01)
    assert "samples of a long run would not" in capsys.readouterr().err


def test_a_time_limit_that_start_up_uses_up_still_leaves_a_run(path, capsys):
    assert run(path, max_time=1e-6).trace()["Gen"].tolist() == [0]
    assert "took all of --max-time" in capsys.readouterr().err


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_redrawn_on_a_terminal_and_sparse_in_a_log(terminal, monkeypatch):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    display = Display(quiet=False)
    for second in range(1, 13):
        display.show(Status(1000 * second, 1000, second, 4000 - second, (-12.0, -10.0), "[red]tuning"))
    display.clear()
    text = stream.getvalue()
    assert "0:10 gone, about 1:06:30 left" in text and "lnL -12.0 to -10.0, [red]tuning" in text
    assert ("\x1b[" in text, "0:11 gone" in text) == (terminal, terminal)
