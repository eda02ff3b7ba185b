"""Where a block's files go, and the stamp that they carry. All lie in the folder of the run file."""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcmcphy.setup.block_files import BlockFiles, SumCommand
from mcmcphy.summaries import ledger
from mcmcphy.summaries.files import file_start, with_ending, write_result

# A table has no room for a mark, so its ID is one: a multiple of this prime, where MrBayes draws any ten digits.
_ID_FACTOR = 99_991
_STAMP = re.compile(rb"\[ID: ([0-9]{10})\]\n")


def stamp_of(settings: Mapping[str, Any]) -> str:
    """The line that heads each file of one analysis."""
    checksum = zlib.crc32(repr((settings.get("seed"), settings.get("input"))).encode())
    return f"[ID: {_ID_FACTOR * (10_001 + checksum % 90_000)}]\n"


def has_our_stamp(start: bytes) -> bool:
    found = _STAMP.match(start)
    return bool(found and int(found[1]) % _ID_FACTOR == 0)


def is_blocks_own(path: Path) -> bool:
    """Whether a tree file is in MrBayes's layout, just as we wrote it."""
    start = file_start(path)
    return has_our_stamp(start.removeprefix(b"#NEXUS\n")) and ledger.is_untouched(path)


def keep_sumt_file(path: Path) -> None:
    """`summarize` writes two files under names that a block's `sumt` has too. Those go on as NAME.sumt."""
    if is_blocks_own(path):
        write_result(with_ending(path, "sumt"), [path.read_bytes()], run_file=ledger.run_of(path))


def stem_for(files: BlockFiles, prefix: Path, outputname: str = "") -> Path:
    """Under a prefix that the user chose, `filename` gives way to it, and an `outputname` follows it."""
    if files.keeps_names:
        return prefix.parent / name if (name := outputname or files.filename) else prefix
    return with_ending(prefix, outputname.removeprefix(f"{files.filename}.")) if outputname else prefix


def sample_stems(files: BlockFiles, prefix: Path, runs: int) -> list[tuple[int, Path]]:
    """Each run with the stem of its .t and .p files. A lone run also has MrBayes's, which has no number.

    `PREFIX.run1` and so on are always among them, whatever name the block gives.
    """
    stem = stem_for(files, prefix)
    stems = dict.fromkeys((prefix, stem))
    numbered = [(run, with_ending(each, f"run{run + 1}")) for each in stems for run in range(runs)]
    return numbered + [(0, stem)] * (runs == 1)


def endings_of(command: SumCommand) -> list[str]:
    if command.word == "sump":
        return ["pstat", "lstat", "mstat"]
    wanted = {"con.tre": command.consensus, "parts": True, "tstat": command.table, "vstat": command.table}
    wanted |= {"trprobs": command.calctreeprobs, "brparams": command.savebrparams}
    return [ending for ending in wanted if wanted[ending]]


def command_paths(files: BlockFiles, prefix: Path) -> dict[Path, tuple[SumCommand, str]]:
    """The command that writes each file last, and the file's ending.

    `PREFIX.con.tre` is always among them, and so are all the tables under a prefix that the user chose.
    """
    paths = {with_ending(prefix, "con.tre"): (SumCommand("sumt", files.burnin), "con.tre")}
    for command in sorted(files.commands, key=lambda each: not each.outputname):
        endings = [] if command.first_run else endings_of(command)
        usual = [ending for ending in endings if ending == "con.tre" or not files.keeps_names]
        paths |= {with_ending(prefix, ending): (command, ending) for ending in usual}
    for command in files.commands:
        stem = stem_for(files, prefix, command.outputname)
        paths |= {with_ending(stem, ending): (command, ending) for ending in endings_of(command)}
    return paths


def block_paths(files: BlockFiles, prefix: Path, runs: int) -> list[Path]:
    samples = [with_ending(stem, kind) for _, stem in sample_stems(files, prefix, runs) for kind in "tp"]
    diagnostics = [with_ending(stem_for(files, prefix), "mcmc")] * files.diagnostics.mcmcdiagn
    return [*samples, *diagnostics, *command_paths(files, prefix)]
