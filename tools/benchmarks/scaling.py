"""How a job speeds up with MPI ranks: measured for two, and modelled up to 256.

    python -m tools.benchmarks.scaling ../shared/data/alignments/DS7.fasta

The measurement times the sampling of the same generations on one rank and on two, in turns; it needs two
quiet cores. The model starts from a traced job with a chain on each of four ranks, which gives each chain's
CPU time between swaps, the size and count of the messages, and what rank 0 spends on a run's reports and
checkpoints.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from tools.common.jobs import MCMCPHY, Job, command, differences

CHAINS = 4
CASES = {
    "one run, equal effort": ("--runs", "1", "--hot-effort", "1"),
    "one run, default effort": ("--runs", "1"),
    "two runs (the default)": ("--runs", "2"),
}
NETWORKS = {
    "InfiniBand": (2e-6, 10e9),
    "Ethernet": (50e-6, 1e9),
}  # assumed: seconds a message, bytes a second
SECONDS_TO_HANDLE_A_MESSAGE = 10e-6  # assumed
CHECKPOINT_SECONDS = 60


def run_words(arguments: argparse.Namespace, ranks: int, options: tuple[str, ...], path: Path) -> list[str]:
    length = ("--generations", arguments.generations, "--chains", CHAINS, "--seed", 1, "--threads", 1)
    output = ("-o", path, "--force", "--no-report")
    return command(
        arguments.mpi, ranks, "run", arguments.alignment, "-m", "GTR+G4", *length, *output, *options
    )


def sampling_seconds(words: list[str], log: Path) -> float:
    with Job(words, log) as job:
        job.wait_for("Sampling")
        began = time.monotonic()
        job.wait_for("Stopped", seconds=86400)
        seconds = time.monotonic() - began
        job.process.wait()
    return seconds


def measure(arguments: argparse.Namespace, folder: Path) -> None:
    print("| Measured | One rank, s | Two ranks, s | Speed-up |\n|---|---|---|---|")
    for name, options in CASES.items():
        times = defaultdict(list)
        for ranks in (1, 2) * arguments.repeats:
            words = run_words(arguments, ranks, options, folder / f"{ranks}.h5")
            times[ranks].append(sampling_seconds(words, folder / "log"))
        if wrong := differences(folder / "1.h5", folder / "2.h5"):
            raise SystemExit(f"the samples differ: {wrong}")
        one, two = (statistics.median(times[ranks]) for ranks in (1, 2))
        print(f"| {name} | {one:.1f} | {two:.1f} | {one / two:.2f} |", flush=True)


def trace_this_rank(folder: Path) -> None:
    """Run the command line with its exchanges wrapped, and leave what they saw in the folder."""
    from mcmcphy.cli.main import app
    from mcmcphy.mcmc.run import Run
    from mcmcphy.parallel.hub import HubCommunicator
    from mcmcphy.parallel.mpi import MpiWorld
    from mcmcphy.runner.loop import Loop
    from mcmcphy.runner.recording import Recording

    seen, doing, interval = defaultdict(list), ["start-up"], [0.0]

    def wrap(owner: type, method: str, label: str) -> None:
        original = getattr(owner, method)

        def wrapped(*given: object) -> object:
            doing.append(label)
            began = time.thread_time()
            try:
                return original(*given)
            finally:
                seen[f"{doing.pop()} seconds"].append(time.thread_time() - began)

        setattr(owner, method, wrapped)

    def propose(run: Run, until: int, original=Run._propose_until) -> None:
        began = time.thread_time()
        original(run, until)
        interval[0] += time.thread_time() - began

    def add_up(communicator: HubCommunicator, values: np.ndarray, original=HubCommunicator.add_up) -> None:
        seen["legs"].append(interval.pop())
        interval.append(0.0)
        original(communicator, values)

    def send(world: MpiWorld, rank: int, message: bytes, original=MpiWorld.send) -> None:
        seen[f"{doing[-1]} bytes"].append(len(message))
        seen["rank"] = [world.rank]
        original(world, rank, message)

    Run._propose_until, HubCommunicator.add_up, MpiWorld.send = propose, add_up, send
    wrap(HubCommunicator, "add_up", "swap")
    wrap(Run, "advance", "adaptation")
    wrap(Run, "drain", "report")
    wrap(Run, "checkpoint", "checkpoint")
    wrap(Loop, "_take", "take")
    wrap(Recording, "commit", "commit")
    app(sys.argv[3:], standalone_mode=False)
    (folder / f"rank{seen['rank'][0]}.json").write_text(json.dumps(seen))


def trace(
    arguments: argparse.Namespace, options: tuple[str, ...], folder: Path
) -> list[dict[str, list[float]]]:
    words = run_words(arguments, CHAINS, (*options, "--quiet"), folder / "traced.h5")
    at = words.index(sys.executable)
    words[at : at + len(MCMCPHY)] = [sys.executable, "-m", __spec__.name, "--traced", str(folder)]
    subprocess.run(words, check=True)
    return [json.loads((folder / f"rank{rank}.json").read_text()) for rank in range(CHAINS)]


def efficiency(
    ranks: list[dict[str, list[float]]], total: int, communicator: int, network: tuple[float, float]
) -> float:
    """Useful work over the time of `total` ranks that hold `total / communicator` runs."""
    latency, bandwidth = network
    intervals = np.array([rank["legs"] for rank in ranks])
    slowest = np.max([intervals[member::communicator].sum(axis=0) for member in range(communicator)], axis=0)
    swap = (2 * latency + 2 * (communicator - 1) * SECONDS_TO_HANDLE_A_MESSAGE) * (communicator > 1)
    wall = slowest.sum() + swap * intervals.shape[1]
    # All wait while rank 0 orders and hears each rank, takes each run's report, and writes each run's
    # checkpoint.
    hub, runs = ranks[0], total // communicator
    report_rate = sum(sum(rank["report bytes"]) for rank in ranks[1:]) * CHAINS / (CHAINS - 1) / wall
    tick = 2 * latency + 2 * total * SECONDS_TO_HANDLE_A_MESSAGE
    tick += runs * (statistics.median(hub["take seconds"]) + report_rate / bandwidth)
    checkpoint = runs * (hub["commit seconds"][-1] + max(hub["checkpoint bytes"]) / bandwidth)
    return intervals.sum() / (communicator * wall) / (1 + tick + checkpoint / CHECKPOINT_SECONDS)


def model(arguments: argparse.Namespace, folder: Path) -> None:
    totals = (4, 16, 64, 256)
    for name in list(CASES)[:2]:
        ranks = trace(arguments, CASES[name], folder)
        intervals = np.array([rank["legs"] for rank in ranks])
        print(
            f"\nTraced, {name}: {intervals.shape[1]:,} swaps, {1e3 * intervals.sum(axis=0).mean():.1f} ms of work each"
        )
        for kind in ("swap", "adaptation", "report", "checkpoint"):
            sizes = [size for rank in ranks for size in rank.get(f"{kind} bytes", [])]
            print(
                f"  {kind}: {len(sizes):,} messages, mean {np.mean(sizes):,.0f} bytes, largest {max(sizes):,}"
            )
        print(f"  rank 0 wrote the last checkpoint in {ranks[0]['commit seconds'][-1]:.3f} s")
        print(f"| Modelled efficiency | {' | '.join(f'{total} ranks' for total in totals)} |")
        for communicator in (1, 2, 4):
            for label, network in NETWORKS.items():
                figures = " | ".join(
                    f"{efficiency(ranks, total, communicator, network):.2f}" for total in totals
                )
                print(f"| {communicator} a run, {label} | {figures} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("alignment")
    parser.add_argument("--generations", default="500000")
    parser.add_argument("--repeats", type=int, default=3, help="of each timing; 0 gives the model alone")
    parser.add_argument("--mpi", choices=("openmpi", "mpich"), default="openmpi")
    parser.add_argument("--no-model", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.repeats:
            measure(arguments, Path(folder))
        if not arguments.no_model:
            model(arguments, Path(folder))


if __name__ == "__main__":
    trace_this_rank(Path(sys.argv[2])) if sys.argv[1:2] == ["--traced"] else main()
