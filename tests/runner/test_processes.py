"""Jobs over real workers and real MPI ranks."""

import os
import re
import signal
import subprocess
import sys
import time

import pytest

import mcmcphy
from mcmcphy.store.reader import read_saved
from tests.runner.example import GENERATIONS, OPTIONS, run_words
from tests.support import ROOT, require
from tools.common.jobs import EXAMPLE, MCMCPHY, Job, command, differences, launcher

ENDLESS = 10**12
PATIENCE = 600


def words_for(mode, processes, *arguments):
    require(mode == "workers" or launcher(mode), f"needs the mpiexec of {mode}")
    return command(mode, processes, *arguments)


def finished(words, **variables):
    return subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE, env=os.environ | variables)


def errors_in(text):
    assert "Traceback" not in text
    return [line for line in text.splitlines() if line.startswith("error: ")]


def test_workers_serve_a_script_that_has_no_main_guard(path, unbroken):
    script = path.with_name("script.py")
    options = OPTIONS | {"output": str(path), "generations": GENERATIONS, "workers": 2}
    call = f"mcmcphy.run({str(EXAMPLE)!r}, **{options})"
    script.write_text(
        f"import sys, mcmcphy\nprint('once')\nprint({call}.runs, 'mpi4py.MPI' in sys.modules)\n"
    )
    done = finished([sys.executable, script])
    assert done.stdout == "once\n2 False\n"
    assert [line.split(":")[:2] for line in done.stderr.splitlines()] == [["warning", " Not converged"]]
    assert not differences(path, unbroken)


def test_workers_that_share_runs_give_the_same_samples(path, unbroken):
    mcmcphy.run(EXAMPLE, output=path, generations=GENERATIONS, workers=4, **OPTIONS)
    assert not differences(path, unbroken)


def test_eight_ranks_give_the_same_samples_and_a_ninth_gets_advice(path, unbroken):
    done = finished(words_for("openmpi", 9, *run_words(path)))
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("`--runs 3` would use them all") == done.stdout.count("Wrote") == 1
    assert not differences(path, unbroken)


@pytest.mark.parametrize(("library", "ranks", "then"), [("openmpi", 2, 3), ("mpich", 3, 2)])
def test_a_signalled_job_resumes_on_other_ranks(library, ranks, then, path, tmp_path):
    with Job(words_for(library, ranks, *run_words(path, ENDLESS)), tmp_path / "log") as job:
        job.wait_for("Sampling")
        job.samplers()[-1].send_signal(signal.SIGUSR1)
        assert job.process.wait(PATIENCE) == 128 + signal.SIGUSR1
        assert job.log.read_text().count("Stopped by SIGUSR1") == 1
    goal = max(read_saved(path).generations) + 5000
    done = finished(words_for(library, then, "resume", path, "--generations", goal))
    assert done.returncode == 0, done.stderr
    mcmcphy.run(EXAMPLE, output=tmp_path / "serial.h5", generations=goal, workers=1, **OPTIONS)
    assert not differences(path, tmp_path / "serial.h5")


def test_a_running_job_can_be_summarised_and_ends_when_a_worker_dies(path, tmp_path):
    options = ("--runs", 1, "--checkpoint-every", "0.1s")
    with Job(words_for("workers", 3, *run_words(path, ENDLESS), *options), tmp_path / "log") as job:
        job.wait_for("Sampling")
        while (seen := mcmcphy.summarize(path).as_dict()["generations"]) < 1000:
            assert job.process.poll() is None
            time.sleep(0.2)
        job.samplers()[-1].kill()
        assert job.process.wait(PATIENCE) == 1 and not job.survivors(30)
    (message,) = errors_in(job.log.read_text())
    assert re.search(r"worker [12] was killed by signal 9.*mcmcphy resume", message)
    assert read_saved(path).generations[0] >= seen


def test_an_error_on_one_rank_ends_the_job_with_one_message(path):
    first = words_for("openmpi", 1, *run_words(path))
    done = finished([*first, ":", "-n", "1", *MCMCPHY, *map(str, run_words(path)), "--backend", "fortran"])
    (message,) = errors_in(done.stderr)
    assert done.returncode == 2 and "no backend called 'fortran'" in message and not os.listdir(path.parent)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [({}, "reports a world of 1"), ({"MPI4PY_LIBMPI": "libabsent.so"}, "no MPI library could be loaded")],
)
def test_copies_that_mpi_does_not_join_stop_and_say_so(variables, cause, path):
    require(launcher("openmpi") or launcher("mpich"), "needs an MPI library")
    srun = {"SLURM_STEP_NUM_TASKS": "2"} | variables
    first, second = (finished([*MCMCPHY, *map(str, run_words(path))], SLURM_LOCALID=n, **srun) for n in "01")
    (message,) = errors_in(first.stderr + second.stderr)
    assert first.returncode == 1 and cause in message and not os.listdir(path.parent)


def test_killed_jobs_resume_to_the_unbroken_runs_samples():
    require(launcher("openmpi") or launcher("mpich"), "needs an MPI library")
    done = finished(
        [sys.executable, "-m", "tools.validation.kill_runs", "--kills", "3"], PYTHONPATH=str(ROOT)
    )
    assert done.returncode == 0 and "3 of 3 killed jobs gave" in done.stdout, done.stdout + done.stderr


STAND_INS = {
    "srun": 'shift 3; echo $$ >"$0.pid"; exec $PYTHON -m mcmcphy "$@" --workers 1',
    "scancel": 'kill -USR1 "$(cat "${0%/*}/srun.pid")"',
    "scontrol": 'echo "scontrol $*"',
}


def test_the_slurm_script_requeues_itself_and_resumes(path, tmp_path, monkeypatch):
    for name, text in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("PYTHON", sys.executable)
    monkeypatch.setenv("SLURM_JOB_ID", "42")
    script = [
        "bash",
        ROOT / "runs" / "slurm.sh",
        EXAMPLE,
        path.with_suffix(""),
        "--generations",
        str(ENDLESS),
        "--checkpoint-every",
        "0.1s",
    ]
    reached = 0
    for _ in range(2):
        with Job(script, tmp_path / "log") as job:
            job.wait_for("Sampling")
            assert (f"from generation {reached:,}" in job.log.read_text()) == (reached > 0)
            while min(read_saved(path).generations) == reached:
                assert job.process.poll() is None
                time.sleep(0.05)
            job.process.send_signal(signal.SIGUSR1)
            assert job.process.wait(PATIENCE) == 0
        assert job.log.read_text().endswith("scontrol requeue 42\n")
        reached = min(read_saved(path).generations)


def test_ranks_that_are_bound_to_one_core_say_how_to_free_their_threads(path):
    require(os.cpu_count() > 1, "needs two cores")
    words = words_for("openmpi", 1, *run_words(path, 100), "--threads", 3)
    done = finished([words[0], "--bind-to", "hwthread", *words[1:]])
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Each rank is bound to one core") == done.stderr.count("`--bind-to none`") == 1
