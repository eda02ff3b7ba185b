"""Run one job across two network namespaces, and compare it with a serial run. It needs root and Open MPI.

    python -m tools.validation.two_nodes

Each namespace has its own host name, and the two are joined only by a virtual cable, so MPI takes
them for two nodes and talks over TCP. The job is one run, so its swaps cross the cable. Both are removed
afterwards.
"""

import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tools.common.jobs import EXAMPLE, MCMCPHY, command, differences, launcher

NODES = {f"mcmcphy{os.getpid()}{letter}": f"192.0.2.{number}" for number, letter in enumerate("ab", 1)}
CABLE = "cable"
RUN = ("run", str(EXAMPLE), "--runs", "1", "--chains", "4", "--seed", "3", "--no-report")
# In the place of ssh: its arguments are a host and a shell command.
AGENT = """#!/bin/sh
case $1 in {cases} *) exit 1;; esac
shift
exec ip netns exec $node unshare --uts sh -c "hostname $node; $*"
"""


def ip(*words: str) -> str:
    return subprocess.run(["ip", *words], check=True, stdout=subprocess.PIPE, text=True).stdout


@contextlib.contextmanager
def two_namespaces() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for node in NODES:
            ip("netns", "add", node)
            stack.callback(ip, "netns", "delete", node)
        first, second = NODES
        ip("-n", first, "link", "add", CABLE, "type", "veth", "peer", "name", CABLE, "netns", second)
        for node, address in NODES.items():
            ip("-n", node, "address", "add", f"{address}/24", "dev", CABLE)
            for device in (CABLE, "lo"):
                ip("-n", node, "link", "set", device, "up")
        yield


def on_both_nodes(folder: Path, ranks_each: int, *arguments: str) -> None:
    agent = folder / "agent"
    agent.write_text(
        AGENT.format(cases=" ".join(f"{address}) node={node};;" for node, address in NODES.items()))
    )
    agent.chmod(0o755)
    hosts = ",".join(f"{address}:{ranks_each}" for address in NODES.values())
    settings = {"plm_rsh_agent": str(agent), "btl": "self,tcp", "pml": "ob1", "btl_tcp_if_include": CABLE}
    options = [word for name, value in settings.items() for word in ("--mca", name, value)]
    mpiexec = [*(launcher("openmpi") or ["mpiexec.openmpi"]), *options, "--bind-to", "none", "--host", hosts]
    first = next(iter(NODES))
    enter = ["ip", "netns", "exec", first, "unshare", "--uts", "sh", "-c", 'hostname "$0"; exec "$@"', first]
    subprocess.run(
        [*enter, *mpiexec, "-n", str(2 * ranks_each), *MCMCPHY, *arguments], check=True, timeout=900
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name, two_namespaces():
        folder = Path(name)
        serial, spread = folder / "serial.h5", folder / "spread.h5"
        subprocess.run(command("workers", 1, *RUN, "--generations", "40000", "-o", serial, "-q"), check=True)
        on_both_nodes(folder, 1, *RUN, "--generations", "15000", "-o", str(spread))
        on_both_nodes(folder, 2, "resume", str(spread), "--generations", "40000")
        (link,) = json.loads(ip("-n", next(iter(NODES)), "-json", "-stats", "link", "show", CABLE))
        wrong = differences(serial, spread)
    print(f"{link['stats64']['rx']['packets']:,} packets came over the cable.")
    print(f"The samples differ: {wrong}" if wrong else "The samples are those of the serial run.")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
