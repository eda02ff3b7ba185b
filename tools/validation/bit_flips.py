"""Flip one random bit of a run file at a time, and see what `summarize` and `resume` make of it.

    python -m tools.validation.bit_flips [--flips 1000] [--segments] [--file RUN.h5]

A command must either call the file damaged, or give just what it gives for the sound file. With `--segments`, the
run is an interrupted one, and the flips fall in its segments too. The commands are the command line's own
`main`. Each flip gets a fork of this process, so that a crash or a hang is counted and nothing is imported twice.
"""

import argparse
import contextlib
import io
import multiprocessing
import random
import shutil
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import h5py

import mcmcphy
from mcmcphy.cli.main import main as command_line
from mcmcphy.store import writer
from mcmcphy.store.checksums import parts
from mcmcphy.store.reader import read_saved
from mcmcphy.store.schema import side_folder

TREE = "((a:0.1,b:0.2):0.02,c:0.15,(d:0.1,(e:0.05,f:0.1):0.1):0.02);"
COMMANDS = ("summarize", "resume")
REFUSED, WARNED = "refused as damaged", "warned, with the same result"
UNNOTICED = "unnoticed, with the same result"
FURTHER_GENERATIONS = 200
SECONDS_TO_HANG = 600


class Ending(NamedTuple):
    status: int | None  # None after a traceback
    said: str
    result: object


def make_run(path: Path, segments: bool) -> None:
    tree, alignment = path.with_suffix(".nwk"), path.with_suffix(".fasta")
    tree.write_text(TREE)
    alignment.write_text(mcmcphy.simulate(tree, model="HKY{4}+FQ", sites=120, seed=1).fasta())
    commit = writer.Writer.commit

    def never_merging(self, checkpoints, remarks, merge):
        commit(self, checkpoints, remarks, merge=False)

    with contextlib.ExitStack() as stack:
        if segments:
            stack.enter_context(patch.object(writer, "SMALL_BYTES", 1))
            stack.enter_context(patch.object(writer.Writer, "commit", never_merging))
        options = {"chains": 2, "sample_every": 10, "workers": 1, "report": False, "quiet": True}
        mcmcphy.run(alignment, output=path, model="HKY+G4", generations=2000, seed=1, **options)


def pieces_of(path: Path) -> list[Path]:
    return [path, *sorted(side_folder(path).glob("*.h5"))]


def carry_out(words: list[str]) -> Ending:
    """The command works on run.h5 in the present folder."""
    printed, said = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["mcmcphy", *words]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(said),
        warnings.catch_warnings(record=True) as warned,
    ):
        warnings.simplefilter("always", UserWarning)
        try:
            command_line()
        except SystemExit as end:
            status = end.code or 0
        except Exception:
            return Ending(None, traceback.format_exc(), None)
    text = said.getvalue() + "".join(f"warning: {each.message}\n" for each in warned)
    if status:
        return Ending(status, text, None)
    written = {path.name: path.read_bytes() for path in Path().iterdir() if ".h5" not in path.suffixes}
    if words[0] == "summarize":
        return Ending(0, text, (printed.getvalue(), written))
    with h5py.File("run.h5") as file:
        stored = {name: crc() for name, crc in parts(file) if name not in ("@progress", "@token")}
    return Ending(0, text, (stored, written))


class Trials:
    def __init__(self, sound: Path) -> None:
        self._sound = sound
        further = max(read_saved(sound).generations) + FURTHER_GENERATIONS
        self._words = {
            "summarize": ["summarize", "run.h5", "--json"],
            "resume": ["resume", "run.h5", "--generations", str(further), "--workers", "1", "--no-report"],
        }
        self.bits = 8 * sum(piece.stat().st_size for piece in pieces_of(sound))
        self._expected = {command: self._ending(command, None) for command in COMMANDS}
        if failed := [ending.said for ending in self._expected.values() if ending.status != 0]:
            raise SystemExit(f"the sound file fails: {failed[0]}")

    def _ending(self, command: str, bit: int | None) -> Ending:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for piece in pieces_of(self._sound):
                content = bytearray(piece.read_bytes())
                if bit is not None:
                    if 0 <= bit < 8 * len(content):
                        content[bit // 8] ^= 1 << bit % 8
                    bit -= 8 * len(content)
                copy = Path("run.h5") if piece == self._sound else Path("run.h5.parts", piece.name)
                copy.parent.mkdir(exist_ok=True)
                copy.write_bytes(content)
            return carry_out(self._words[command])

    def outcome(self, command: str, bit: int) -> tuple[str, str]:
        """With what the command said."""
        status, said, result = self._ending(command, bit)
        if status is None:
            return "TRACEBACK", said
        if status:
            return (REFUSED if status == 2 and "is damaged" in said else "REFUSED FOR ANOTHER CAUSE"), said
        if result != self._expected[command].result:
            return "RESULT CHANGED", said
        return (WARNED if "still matches its checksums" in said else UNNOTICED), said


def in_a_fork(trials: Trials, bit: int) -> list[tuple[str, str]]:
    """The outcome of each command."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send([trials.outcome(each, bit) for each in COMMANDS]))
    child.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(SECONDS_TO_HANG) else [("HANG", "")] * len(COMMANDS)
    except EOFError:
        return [("CRASH", "")] * len(COMMANDS)
    finally:
        child.kill()
        child.join()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--flips", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--segments", action="store_true")
    parser.add_argument("--file", type=Path, help="a run of your own, which is only read")
    given = parser.parse_args()
    counts, folder = Counter(), Path(tempfile.mkdtemp())
    try:
        if not given.file:
            make_run(folder / "sound.h5", given.segments)
        trials = Trials(given.file.resolve() if given.file else folder / "sound.h5")
        for bit in random.Random(given.seed).sample(range(trials.bits), given.flips):
            for command, (outcome, said) in zip(COMMANDS, in_a_fork(trials, bit), strict=True):
                counts[command, outcome] += 1
                if outcome.isupper():
                    print(f"bit {bit}, {command}: {outcome}\n{said}", flush=True)
    finally:
        shutil.rmtree(folder)
    print(f"{given.flips:,} flips among {trials.bits:,} bits")
    for (command, outcome), count in sorted(counts.items()):
        print(f"{command:10}{count:6}  {outcome}")
    raise SystemExit(any(outcome not in (REFUSED, WARNED) for _, outcome in counts))


if __name__ == "__main__":
    main()
