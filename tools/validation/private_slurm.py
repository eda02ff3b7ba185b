"""A SLURM cluster of one node that lives in one folder, and shares nothing with any SLURM that the machine has.

It has its own configuration, its own munge key and socket, and two free loopback ports. It needs root, and Debian's
`slurm-wlm` and `munge`.
"""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from tools.common.jobs import kill

PATIENCE = 180
_PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "srun", "unshare")
# The daemons listen on the address of the host's name, so they get a name of their own, which is the loopback's.
_AS_LOCALHOST = ("unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "sh")
# Debian's default, MpiDefault=none, is kept. Jobs may share cores, so that one can wait for another that it submits.
_CONFIGURATION = """\
ClusterName=private
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
CredType=cred/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmdLogFile={folder}/steps.log
TmpFS={folder}
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,sched_min_interval=0,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs={cpus} RealMemory=64000
PartitionName=all Nodes=ALL Default=YES OverSubscribe=FORCE:8
"""


class Failure(Exception):
    pass


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(f"waited {PATIENCE} s for {what}")
        time.sleep(0.1)


class Cluster:
    """`variables` is the environment in which SLURM's commands reach this cluster and no other."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        foreign = ("SLURM", "SBATCH", "SRUN", "SALLOC", "SCANCEL", "SQUEUE", "SINFO", "PMI")
        self.variables = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
        self.variables["SLURM_CONF"] = str(folder / "slurm.conf")
        self.variables["PATH"] = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])
        self._daemons: dict[str, psutil.Popen] = {}

    def call(self, *words: object, **options: object) -> subprocess.CompletedProcess[str]:
        """Standard error is joined to standard output."""
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        options = {"env": self.variables, "cwd": self.folder, "timeout": PATIENCE} | streams | options
        return subprocess.run(list(map(str, words)), text=True, **options)

    def is_clear(self) -> bool:
        """Whether every step is gone from the node. One that was killed stays for seconds after its job has ended."""
        return not any(path.is_socket() for path in (self.folder / "spool").iterdir())

    def start(self) -> None:
        if lacking := [name for name in _PROGRAMS if not shutil.which(name, path=self.variables["PATH"])]:
            raise Failure(f"{', '.join(lacking)} not found. On Debian: apt install slurm-wlm munge")
        if os.geteuid() or os.cpu_count() < 2:
            raise Failure("this needs root, and two cores")
        folder = self.folder
        folder.chmod(0o755)  # munged insists that everyone can reach its socket
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        self._start("munged", "--foreground", f"--socket={folder}/munge.socket", "--origin=127.0.0.1", *files)
        self._wait_for((folder / "munge.socket").exists, "munged")
        for name in ("state", "spool"):
            (folder / name).mkdir()
        configuration = _CONFIGURATION.format(folder=folder, ports=_free_ports(), cpus=os.cpu_count())
        (folder / "slurm.conf").write_text(configuration)
        self._start("slurmctld", "-D")
        self._start("slurmd", "-D")
        self._wait_for(lambda: self.call("sinfo", "-h", "-o", "%T").stdout == "idle\n", "the node")

    def stop(self) -> None:
        """Jobs go first, as the processes that run them would outlive the daemons."""
        if "slurmd" in self._daemons and all(each.poll() is None for each in self._daemons.values()):
            with contextlib.suppress(Failure, subprocess.TimeoutExpired):
                self.call("scancel", "--partition=all")
                wait_until(
                    lambda: not self.call("squeue", "-h").stdout and self.is_clear(), "the jobs to end"
                )
        for daemon in reversed(self._daemons.values()):
            if daemon.poll() is None:
                daemon.terminate()
                kill(psutil.wait_procs([daemon], timeout=10)[1])

    def _start(self, name: str, *options: str) -> None:
        with (self.folder / f"{name}.log").open("w") as log:
            self._daemons[name] = psutil.Popen(
                [*_AS_LOCALHOST, name, *options],
                env=self.variables,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # so that after Ctrl-C they are still there to cancel the jobs
            )

    def _wait_for(self, condition: Callable[[], object], what: str) -> None:
        def ready() -> object:
            for name, daemon in self._daemons.items():
                if daemon.poll() is not None:
                    raise Failure(f"{name} did not start:\n{(self.folder / f'{name}.log').read_text()}")
            return condition()

        wait_until(ready, what)


def _free_ports() -> list[int]:
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return [first.getsockname()[1], second.getsockname()[1]]


@contextlib.contextmanager
def private_cluster() -> Iterator[Cluster]:
    # Not in TMPDIR: a socket's path must be short, and munged wants every folder above it open to all.
    with tempfile.TemporaryDirectory(prefix="slurm-", dir="/tmp") as folder:
        cluster = Cluster(Path(folder))
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()
