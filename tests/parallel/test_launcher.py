"""Telling whether a launcher started this process. `tools.validation.slurm --record` saved the real environments."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from mcmcphy.parallel import slurm
from mcmcphy.parallel.launcher import Launch, detect_launch
from mcmcphy.runner.binding import Binding, binding_warning

RECORDS = json.loads(Path(__file__).with_name("slurm_environments.json").read_text())
TWO_TASKS = [("SLURM", 2, True), ("SLURM", 2, False)]
EXPECTED = {
    "srun_pmix": TWO_TASKS,
    "srun_pmi2_through_a_script": TWO_TASKS,
    "srun_on_a_terminal": TWO_TASKS,
    "srun_from_an_interactive_shell": TWO_TASKS,
    "mpirun_in_a_batch_job": [("Open MPI", 2, True), ("Open MPI", 2, False)],
    "interactive_shell": [None],
    "interactive_shell_with_pmix": [None],
    "sbatch_from_a_step": [None],
    "sbatch_of_the_same_size_from_a_step": [None],
    "sbatch_from_mpirun": [None],
}


@pytest.fixture
def detect(monkeypatch):
    def with_environment(variables, task=None):
        with monkeypatch.context() as patch:
            patch.setattr(os, "environ", variables)
            patch.setattr(slurm, "find_task", lambda: task and slurm.Task(**task))
            return detect_launch()

    return with_environment


@pytest.mark.parametrize("case", RECORDS)
def test_real_slurm_jobs(case, detect):
    assert [detect(**record) for record in RECORDS[case]] == EXPECTED[case]


@pytest.mark.parametrize("case", ["srun_pmix", "interactive_shell_with_pmix", "sbatch_from_a_step"])
def test_the_variables_suffice_where_the_task_cannot_be_seen(case, detect):
    assert [detect(record["variables"]) for record in RECORDS[case]] == EXPECTED[case]


def test_pythons_prompt_is_as_interactive_as_a_shell(detect, monkeypatch):
    monkeypatch.setattr(sys, "ps1", ">>> ", raising=False)
    assert detect(**RECORDS["srun_on_a_terminal"][0]) is None


@pytest.mark.parametrize(
    ("case", "setting", "expected"), [("srun_pmix", "0", None), ("interactive_shell", "1", TWO_TASKS[0])]
)
def test_the_user_has_the_last_word(case, setting, expected, detect):
    record = RECORDS[case][0]
    assert detect(record["variables"] | {"MCMCPHY_MPI": setting}, record["task"]) == expected


DAEMONS = {"SLURM_NTASKS": "8", "SLURM_STEP_NUM_TASKS": "2", "SLURM_LOCALID": "0"}


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, None),
        ({"SLURM_NTASKS": "8", "SLURM_LOCALID": "0"}, None),
        (DAEMONS | {"OMPI_COMM_WORLD_SIZE": "8", "OMPI_COMM_WORLD_LOCAL_RANK": "3"}, ("Open MPI", 8, False)),
        (DAEMONS | {"PMI_SIZE": "8", "MPI_LOCALRANKID": "0"}, ("Hydra", 8, True)),
        ({"PMI_SIZE": "4", "PMI_RANK": "1"}, ("PMI", 4, False)),
    ],
)
def test_launchers_are_known_by_their_variables(variables, expected, detect):
    assert detect(variables) == expected


@pytest.mark.parametrize(("name", "is_batch_script"), [("slurm_script", True), ("wrapper.sh", False)])
@pytest.mark.parametrize("job_control", [False, True])
def test_the_task_is_found_among_real_processes(name, is_batch_script, job_control, tmp_path):
    code = "from mcmcphy.parallel.slurm import find_task as f; t = f(); print(t[0], t[2], 'OLD' in t[3], 'NEW' in t[3])"
    script = tmp_path / name
    script.write_text(f'{"set -m" * job_control}\nNEW=1 SLURM_TASK_PID=$$ "$1" -c "{code}"\nexit\n')
    options = {"env": os.environ | {"OLD": "1"}, "text": True, "start_new_session": True}
    said = subprocess.check_output(["bash", script, sys.executable], **options)
    assert said.split() == [str(is_batch_script), str(not job_control), "True", "False"]


@pytest.mark.parametrize(
    ("launcher", "cpus", "workers", "threads", "words"),
    [
        ("Open MPI", [1, 1], 1, 8, ["Each rank is bound to one core", "8 threads", "--bind-to none", "PE=8"]),
        ("Open MPI", [2], 4, 1, ["at most 2 CPUs", "4 workers", "PE=4"]),
        ("SLURM", [8, 1], 1, 4, ["Some ranks are bound to one core", "--cpus-per-task=4"]),
        ("Open MPI", [1, 1], 1, 1, []),
        ("Open MPI", [8, 8], 1, 8, []),
        ("Hydra", [16, 16], 1, 32, []),
    ],
)
def test_a_binding_is_named_only_if_it_holds_threads_back(launcher, cpus, workers, threads, words):
    bindings = [Binding(own, 16) for own in cpus]
    warning = binding_warning(Launch(launcher, len(cpus), True), bindings, workers, threads)
    assert bool(warning) == bool(words) and all(word in warning for word in words)
