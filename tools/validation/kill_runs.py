"""Kill jobs with SIGKILL at random moments, resume them, and compare them with an unbroken run.

    python -m tools.validation.kill_runs [--kills 100]

Jobs are serial, on workers, or under each MPI that is installed, and resume in another of these ways. The
victim is the whole job or any one of its processes. Checkpoints follow each other so closely that many kills
land in the middle of a write. Every fifth job keeps each generation, so that its file grows large enough for
segments.
"""

import argparse
import random
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from mcmcphy.store.reader import read_saved
from mcmcphy.store.schema import side_folder
from tools.common.jobs import EXAMPLE, Job, command, differences, kill, launcher

SMALL = ("--generations", "30000", "--history", "full")
LARGE = ("--generations", "90000", "--sample-every", "1")
LARGE_EVERY = 5
START_UP_SHARE = 0.1  # of the kills
SECONDS_TO_DIE = 30


class Reference(NamedTuple):
    options: tuple[str, ...]
    path: Path
    start_up_seconds: float
    sampling_seconds: float


def run_words(way: tuple[str, int], options: tuple[str, ...], path: Path) -> list[str]:
    common = ("--seed", "7", "--no-report", "--checkpoint-every", "0.05s")
    return command(*way, "run", EXAMPLE, "-o", path, *common, *options)


def unbroken(options: tuple[str, ...], path: Path) -> Reference:
    began = time.monotonic()
    with Job(run_words(("workers", 1), options, path), path.with_suffix(".log")) as job:
        job.wait_for("Sampling")
        sampling = time.monotonic()
        job.wait_for("Wrote")
    return Reference(options, path, min(sampling - began, 3.0), time.monotonic() - sampling)


def has_segments(path: Path) -> bool:
    return any(side_folder(path).glob("*.h5"))


def kill_one(words: list[str], reference: Reference, path: Path, chance: random.Random) -> str | None:
    """Returns who was killed, or None if the job ended first."""
    with Job(words, path.with_suffix(".log")) as job:
        if chance.random() < START_UP_SHARE:
            time.sleep(chance.uniform(0.2, reference.start_up_seconds))
        else:
            job.wait_for("Sampling")
            sampling = time.monotonic()
            while reference.options == LARGE and not has_segments(path) and job.process.poll() is None:
                time.sleep(0.02)
            time.sleep(chance.uniform(0, max(0.5, sampling + reference.sampling_seconds - time.monotonic())))
        family, samplers = job.family(), job.samplers()
        if not samplers or "Wrote" in job.log.read_text():
            return None
        victims = {"all": family, "the first": family[:1], "one": [chance.choice(samplers)]}
        who = chance.choice(list(victims))
        kill(victims[who])
        if orphans := job.survivors(SECONDS_TO_DIE):
            raise SystemExit(f"after killing {who} of {words}, these live on: {orphans}")
    return who


def state_left(path: Path) -> str:
    if not path.exists():
        return "no file yet"
    parts = ["in a write"] * any(side_folder(path).glob("*.draft")) + ["with segments"] * has_segments(path)
    finished = read_saved(path).remarks.progress["stopped_by"]
    return ", ".join(parts) or ("in the summaries" if finished else "between writes")


def finish(way: tuple[str, int], reference: Reference, path: Path) -> list[str]:
    """Returns what is wrong."""
    words = run_words(way, reference.options, path)
    if path.exists():
        words = command(*way, "resume", path, "--checkpoint-every", "1m")
    done = subprocess.run(words, capture_output=True, text=True, timeout=900)
    if done.returncode:
        return [f"status {done.returncode}: {done.stderr}"]
    return differences(reference.path, path) + ["the side folder is left"] * side_folder(path).exists()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    chance = random.Random(arguments.seed)
    libraries = [library for library in ("openmpi", "mpich") if launcher(library)]
    ways = [("workers", 1), ("workers", 2), *((library, 2) for library in libraries)]
    ways += [(mode, 3) for mode, count in ways if count == 2]
    states, failures = Counter(), 0
    with tempfile.TemporaryDirectory() as folder:
        cases = [SMALL, LARGE] if arguments.kills >= LARGE_EVERY else [SMALL]
        references = [unbroken(options, Path(folder, f"{number}.h5")) for number, options in enumerate(cases)]
        while (number := states.total()) < arguments.kills:
            way, reference = ways[number % len(ways)], references[(number + 1) % LARGE_EVERY == 0]
            with tempfile.TemporaryDirectory() as place:
                path = Path(place, "killed.h5")
                if who := kill_one(run_words(way, reference.options, path), reference, path, chance):
                    state, other = state_left(path), chance.choice(ways[:3])
                    wrong = finish(other, reference, path)
                    states[state] += 1
                    failures += bool(wrong)
                    print(
                        f"{number + 1:3} {way}: killed {who}, {state}; went on as {other}: {wrong or 'same'}"
                    )
    print("; ".join(f"{count} {state}" for state, count in states.most_common()))
    print(f"{arguments.kills - failures} of {arguments.kills} killed jobs gave the unbroken run's samples")
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
