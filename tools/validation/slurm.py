"""Run jobs on a real SLURM, which this starts in a temporary folder and stops again.

    python -m tools.validation.slurm [--quick] [CASE ...]

It needs root, Debian's `slurm-wlm`, `munge` and Open MPI, and the MPICH of the test environment. Every job that
samples must give the samples of a serial run. `--quick` runs the main cases alone, as CI does.
"""

import argparse
import contextlib
import json
import os
import pty
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from mcmcphy.store.reader import read_saved
from tools.common.jobs import EXAMPLE, ROOT, differences
from tools.validation.private_slurm import PATIENCE, Cluster, Failure, private_cluster, wait_until

BRIEF, LONG, ENDLESS = 12_000, 600_000, 10**12
SCRIPT = ROOT / "runs" / "slurm.sh"
OPTIONS = "--seed 5 --no-report"
RECORDS = ROOT / "tests" / "parallel" / "slurm_environments.json"
# The test environment has an MPICH. These make the machine look as if Open MPI were its only library.
ONLY_OPEN_MPI = "MPI4PY_LIBMPI=libmpi.so.40 PATH=$PWD/openmpi:$PATH"
# Saves what `detect_launch` goes by, less what names this machine's folders.
PROBE = """
import json, os, sys
from mcmcphy.parallel.slurm import find_task
wanted = ("SLURM_STEP", "SLURM_NTASKS", "SLURM_LOCALID", "SLURM_PTY_PORT", "SLURM_JOB_ID", "PMI_", "MPI_LOCAL",
          "PMIX_NAMESPACE", "PMIX_RANK", "OMPI_COMM_WORLD")
task = find_task()
seen = {
    "variables": {name: value for name, value in sorted(os.environ.items()) if name.startswith(wanted)},
    "task": task._asdict() | {"first_variables": sorted(n for n in task.first_variables if n.startswith(wanted))},
}
rank = os.environ.get("OMPI_COMM_WORLD_RANK", os.environ["SLURM_PROCID"])
with open(f"{sys.argv[1]}.{rank}.seen", "w") as file:
    json.dump(seen, file)
"""


def expect(condition: object, problem: str, output: str = "") -> None:
    if not condition:
        raise Failure(f"{problem}\n{output}")


class Trial:
    """One case: its commands, which are lines of shell, and its run file."""

    def __init__(self, cluster: Cluster, name: str, probing: bool) -> None:
        self.cluster, self.name, self.probing = cluster, name, probing
        self.path, self.log = cluster.folder / f"{name}.h5", cluster.folder / f"{name}.log"
        self.run = f"python probe.py {name}" if probing else run_line(name, BRIEF)
        self.sbatch = f"sbatch --parsable --output={self.log.name}"

    def shell(self, line: str) -> str:
        done = self.cluster.call("bash", "-c", line)
        expect(done.returncode == 0, f"`{line}` exited with status {done.returncode}", done.stdout)
        return done.stdout

    def submit(self, line: str) -> str:
        return next(word for word in self.shell(line).splitlines() if word.isdecimal())

    def said(self) -> str:
        return self.log.read_text() if self.log.exists() else ""

    def state(self, job: str) -> str:
        return self.shell(f"squeue -h --states=all -j {job} -o %T").strip()

    def has_ended(self, job: str) -> bool:
        return self.state(job) in ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT")

    def finish(self, job: str) -> str:
        wait_until(lambda: self.has_ended(job), "the job to end")
        expect(self.state(job) == "COMPLETED", f"the job ended as {self.state(job)}", self.said())
        return self.said()

    def wait_for(self, job: str, text: str, times: int = 1) -> None:
        wait_until(
            lambda: self.said().count(text) >= times or self.has_ended(job), f"the job to say {text!r}"
        )
        expect(self.said().count(text) >= times, f"the job ended before it said {text!r}", self.said())

    def check(self, output: str, processes: str, generations: int = BRIEF) -> None:
        """The job must have had these processes, and have given the serial run's samples."""
        if self.probing:
            return
        expect(processes in output and output.count("Wrote") == 1, f"no one run on {processes}", output)
        serial = self.cluster.folder / f"serial{generations}.h5"
        if not serial.exists():
            self.shell(f"{run_line(serial.stem, generations)} --workers 1")
        different = differences(self.path, serial)
        expect(not different, f"not the serial run's samples: {', '.join(different)}")

    def check_refusal(self, line: str, advice: str) -> None:
        done = self.cluster.call("bash", "-c", line)
        errors = [each for each in done.stdout.splitlines() if each.startswith("error: ")]
        expect(done.returncode == 1 and len(errors) == 1, "not one error and status 1", done.stdout)
        expect(advice in errors[0] and not self.path.exists(), f"no refusal with {advice!r}", done.stdout)

    def type_into(self, shell: str, line: str) -> str:
        """Start a program on a terminal, and type a line that must end it."""
        ours, theirs = pty.openpty()
        streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
        variables = self.cluster.variables | {"TERM": "dumb", "PS1": ">>> "}
        process = subprocess.Popen(shlex.split(shell), env=variables, cwd=self.cluster.folder, **streams)
        os.set_blocking(ours, False)
        shown = bytearray()

        def ends_or_shows(text: bytes | None) -> bool:
            ended = process.poll() is not None
            with contextlib.suppress(BlockingIOError):
                while True:
                    shown.extend(os.read(ours, 1 << 16))
            return ended or (text is not None and text in shown)

        try:
            wait_until(lambda: ends_or_shows(b">>> "), "a prompt")
            os.write(ours, f"{line}\n".encode())
            wait_until(lambda: ends_or_shows(None), "the interactive job to end")
        finally:
            process.kill()
            process.wait()
            os.close(ours)
            os.close(theirs)
        expect(process.returncode == 0, f"`{shell}` exited with status {process.returncode}", shown.decode())
        return shown.decode()

    def submit_script(self, generations: int, setting: str = ONLY_OPEN_MPI, options: str = "") -> str:
        arguments = f"{shlex.join(map(str, [SCRIPT, EXAMPLE]))} {self.name} --generations {generations}"
        return f"{setting} {self.sbatch} {options} {arguments} {OPTIONS}"

    def hasten(self, job: str) -> None:
        """A requeued job would wait for two minutes, by which time the node has forgotten its first steps."""
        wait_until(lambda: self.state(job) == "PENDING" or self.has_ended(job), "the requeue")
        expect(self.state(job) == "PENDING", "the job was not requeued", self.said())
        wait_until(self.cluster.is_clear, "the old step to go")
        time.sleep(1.5)  # a credential from the second in which the last was revoked would be refused
        self.shell(f"scontrol update JobId={job} StartTime=now")


def run_line(name: str, generations: int) -> str:
    return f"mcmcphy run {shlex.quote(str(EXAMPLE))} -o {name} --generations {generations} {OPTIONS}"


def in_first_task(launcher: str, line: str) -> str:
    test = '[ "${OMPI_COMM_WORLD_RANK:-$SLURM_PROCID}" != 0 ]'
    return f"{launcher} bash -c {shlex.quote(f'{test} || {line}')}"


def script_with_open_mpi(trial: Trial) -> None:
    trial.check(trial.finish(trial.submit(trial.submit_script(BRIEF))), "2 ranks")


def script_with_mpich_from_a_step(trial: Trial) -> None:
    line = in_first_task("srun -n2 --mpi=pmix", f"env -u SLURM_MPI_TYPE {trial.submit_script(BRIEF, '')}")
    trial.check(trial.finish(trial.submit(line)), "2 ranks")


def srun_pmix(trial: Trial) -> None:
    trial.check(trial.shell(f"srun -n2 --mpi=pmix {trial.run}"), "2 ranks")


def srun_pmi2_through_a_script(trial: Trial) -> None:
    trial.check(trial.shell(f"srun -n2 --mpi=pmi2 bash -c {shlex.quote(f'{trial.run}; exit')}"), "2 ranks")


def srun_without_pmix(trial: Trial) -> None:
    trial.check_refusal(f"{ONLY_OPEN_MPI} srun -n2 {trial.run}", "`srun --mpi=pmix`")
    trial.check_refusal(f"{ONLY_OPEN_MPI} srun -n2 --mpi=pmi2 {trial.run}", "`srun --mpi=pmix`")
    trial.check_refusal(f"srun -n2 {trial.run}", "--mpi=pmi2")


def srun_bound_to_one_core(trial: Trial) -> None:
    output = trial.shell(f"srun -n2 --mpi=pmix {run_line(trial.name, 100)} --threads 2")
    expect("bound to one core" in output and "--cpus-per-task=2" in output, "no warning", output)


def mpirun_in_a_batch_job(trial: Trial) -> None:
    line = f"mpiexec.openmpi -n 2 {trial.run}"
    trial.check(trial.finish(trial.submit(f"{trial.sbatch} -n2 --wrap {shlex.quote(line)}")), "2 ranks")


def interactive_shell(trial: Trial) -> None:
    trial.check(trial.type_into("srun -n2 --pty bash --norc", f"{trial.run}; exit"), "worker")


def interactive_shell_with_pmix(trial: Trial) -> None:
    trial.check(trial.type_into("srun -n2 --mpi=pmix --pty bash --norc", f"{trial.run}; exit"), "worker")


def interactive_python(trial: Trial) -> None:
    call = f"run({str(EXAMPLE)!r}, output={trial.name!r}, generations={BRIEF}, seed=5, report=False)"
    line = f"import mcmcphy; _ = mcmcphy.{call}; exit()"
    trial.check(trial.type_into("srun -n2 --mpi=pmi2 --pty python -q", line), "worker")


def srun_from_an_interactive_shell(trial: Trial) -> None:
    line = f"srun --overlap -n2 --mpi=pmix bash -c {shlex.quote(f'{trial.run}; exit')}; exit"
    trial.check(trial.type_into("srun -n2 --pty bash --norc", line), "2 ranks")


def srun_on_a_terminal(trial: Trial) -> None:
    trial.check(trial.type_into(f"srun -n2 --mpi=pmix --pty {trial.run}", ""), "2 ranks")


def _sbatch_from(trial: Trial, launcher: str, tasks: int, line: str) -> None:
    inner = f"{trial.sbatch} -n{tasks} --wrap {shlex.quote(line)}"
    trial.check(trial.finish(trial.submit(in_first_task(launcher, inner))), "worker")


def sbatch_from_a_step(trial: Trial) -> None:
    _sbatch_from(trial, "srun -n2 --mpi=pmix", 1, trial.run)


def sbatch_of_the_same_size_from_a_step(trial: Trial) -> None:
    _sbatch_from(trial, "srun -n2 --mpi=pmi2", 2, f"exec {trial.run}")


def sbatch_from_mpirun(trial: Trial) -> None:
    _sbatch_from(trial, "mpiexec.openmpi -n 2", 1, trial.run)


def waiting_for_a_copy_ends_on_a_signal(trial: Trial) -> None:
    line = f"if [ $SLURM_PROCID = 0 ]; then echo $$ >{trial.name}.pid; exec {trial.run}; fi; sleep {PATIENCE}"
    step = f"srun -n2 --mpi=pmix bash -c {shlex.quote(line)}"
    job = trial.submit(f"{trial.sbatch} -n2 --wrap {shlex.quote(step)}")
    pid = trial.path.with_suffix(".pid")
    wait_until(lambda: pid.exists() and pid.read_text(), "the task")
    task = psutil.Process(int(pid.read_text()))
    wait_until(lambda: any("libpmix" in each.path for each in task.memory_maps()), "MPI to start")
    task.send_signal(signal.SIGTERM)
    expect(not psutil.wait_procs([task], timeout=30)[1], "it ignored SIGTERM", trial.said())
    trial.shell(f"scancel {job}")


def _stop_twice(trial: Trial, job: str, stopped: str) -> None:
    """Let an endless job whose slot is ending resume, then cancel it, and finish it in a new job."""
    trial.wait_for(job, stopped)
    trial.hasten(job)
    trial.wait_for(job, "Sampling", times=2)
    trial.shell(f"scancel {job}")
    wait_until(lambda: trial.has_ended(job), "the job to end")
    expect(trial.said().count("and saved at generation") == 2, "it did not save twice", trial.said())
    goal = max(read_saved(trial.path).generations) + 1000
    output = trial.shell(f"srun -n2 --mpi=pmix mcmcphy resume {trial.path} --generations {goal}")
    trial.check(output, "2 ranks", goal)


def _under_way(trial: Trial, generations: int) -> str:
    job = trial.submit(f"{trial.submit_script(generations)} --checkpoint-every 0.2s")
    trial.wait_for(job, "Sampling")
    wait_until(lambda: min(read_saved(trial.path).generations) > 0, "a checkpoint")
    return job


def requeue(trial: Trial) -> None:
    job = _under_way(trial, ENDLESS)
    trial.shell(f"scancel --batch --signal=USR1 {job}")  # as SLURM does before the slot ends
    _stop_twice(trial, job, "Stopped by SIGUSR1")
    expect("from generation" in trial.said(), "it did not resume", trial.said())


def preemption(trial: Trial) -> None:
    job = _under_way(trial, LONG)
    trial.shell(f"scontrol requeue {job}")
    trial.wait_for(job, "Stopped by SIGTERM")
    trial.hasten(job)
    output = trial.finish(job)
    expect("from generation" in output, "it did not resume", output)
    trial.check(output, "2 ranks", LONG)


def end_of_the_slot(trial: Trial) -> None:
    """The script asks for a signal five minutes before the end. SLURM looks twice a minute."""
    job = trial.submit(trial.submit_script(ENDLESS, options="--time=10"))
    trial.wait_for(job, "Sampling")
    trial.shell(f"scontrol update JobId={job} TimeLimit=5")
    _stop_twice(trial, job, "Stopped by SIGUSR1")


# Those whose environments the unit tests replay.
RECORDED = [
    *(srun_pmix, srun_pmi2_through_a_script, srun_on_a_terminal, mpirun_in_a_batch_job),
    *(interactive_shell, interactive_shell_with_pmix, srun_from_an_interactive_shell),
    *(sbatch_from_a_step, sbatch_of_the_same_size_from_a_step, sbatch_from_mpirun),
]
QUICK = [
    *(srun_pmix, srun_without_pmix, interactive_shell_with_pmix, sbatch_from_a_step),
    *(waiting_for_a_copy_ends_on_a_signal, script_with_mpich_from_a_step, requeue),
]
OTHERS = [script_with_open_mpi, interactive_python, srun_bound_to_one_core, preemption, end_of_the_slot]
CASES = {case.__name__: case for case in [*QUICK, *RECORDED, *OTHERS]}


@contextlib.contextmanager
def prepared_cluster() -> Iterator[Cluster]:
    with private_cluster() as cluster:
        variables = cluster.variables
        variables["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), variables["PATH"]])
        variables |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
        variables |= {"OMPI_MCA_btl": "self,vader", "PYTHON_HISTORY": os.devnull, "HISTFILE": os.devnull}
        (cluster.folder / "probe.py").write_text(PROBE)
        (cluster.folder / "openmpi").mkdir()
        (cluster.folder / "openmpi" / "mpirun").symlink_to("/usr/bin/mpirun.openmpi")
        yield cluster


def record(cluster: Cluster) -> None:
    lines = []
    for case in RECORDED:
        case(Trial(cluster, case.__name__, probing=True))
        seen = [
            json.loads(path.read_text()) for path in sorted(cluster.folder.glob(f"{case.__name__}.*.seen"))
        ]
        lines.append(f'"{case.__name__}": [\n' + ",\n".join(map(json.dumps, seen)) + "\n]")
    RECORDS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def passes(cluster: Cluster, name: str) -> bool:
    began, problem = time.monotonic(), None
    try:
        CASES[name](Trial(cluster, name, probing=False))
    except (Failure, subprocess.TimeoutExpired) as failure:
        problem = failure
        cluster.call("scancel", "--partition=all")
    verdict = f"FAILED: {problem}" if problem else "ok"
    print(f"{name.replace('_', ' '):<40}{time.monotonic() - began:5.1f} s  {verdict}", flush=True)
    return not problem


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="\n".join(CASES))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--record", action="store_true", help=f"only write {RECORDS.relative_to(ROOT)}")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case called {min(unknown)}")
    names = options.cases or [name for name, case in CASES.items() if case in QUICK or not options.quick]
    signal.signal(
        signal.SIGTERM, lambda number, frame: sys.exit(128 + number)
    )  # so that the daemons are stopped
    try:
        with prepared_cluster() as cluster:
            if options.record:
                record(cluster)
                return 0
            results = [passes(cluster, name) for name in names]
    except Failure as failure:
        sys.exit(f"error: {failure}")
    print(f"slurm: {sum(results)} passed, {results.count(False)} failed")
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
