"""The files that a job writes, and those that it outdates."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.setup.block_files import BlockFiles, stored_files
from mcmcphy.store.guard import refuse_inputs
from mcmcphy.summaries.files import file_start, with_ending, write_whole
from mcmcphy.summaries.mrbayes.paths import block_paths, stamp_of
from mcmcphy.summaries.outdated import is_ours, results_under

if TYPE_CHECKING:
    from mcmcphy.formats.text import FilePath
    from mcmcphy.runner.display import Display
    from mcmcphy.store.records import Posterior

_COMPRESSED = (".gz", ".bz2", ".xz")
_NAMES_SHOWN = 4


@dataclass(frozen=True)
class Outputs:
    run_file: Path
    report: bool
    exported_runs: int  # how many get MrBayes's .t and .p files
    block: BlockFiles | None = (
        None  # None with exported runs: begun by a release that wrote no more than those
    )
    inputs: tuple[FilePath, ...] = ()
    earlier: tuple[Path, ...] | None = None  # if a run is replaced, the files that its block named

    @classmethod
    def stored(cls, run_file: Path, report: bool, record: Mapping[str, Any]) -> Outputs:
        spared = tuple(run_file.parent / name for name in record.get("inputs_beside", ()))
        return cls(
            run_file, report, record["runs"] * bool(record["mrbayes_files"]), stored_files(record), spared
        )

    def record(self) -> dict[str, Any]:
        """What `stored` needs among the run's settings."""
        record: dict[str, Any] = {"block_files": asdict(self.block)} if self.block else {}
        beside = [path.name for path in results_under(self.prefix) if self._is_input(path)]
        return record | ({"inputs_beside": beside} if beside else {})

    @property
    def prefix(self) -> Path:
        return (
            self.run_file.with_suffix("")
            if self.run_file.suffix.lower() in (".h5", ".hdf5")
            else self.run_file
        )

    @property
    def summaries(self) -> list[Path]:
        """A report counts even if none is wanted, as an old one would pass for this job's."""
        usual = [with_ending(self.prefix, ending) for ending in ("con.tre", "html")]
        if self.block:
            return list(dict.fromkeys([*usual, *block_paths(self.block, self.prefix, self.exported_runs)]))
        runs = range(1, self.exported_runs + 1)
        return [*usual, *(with_ending(self.prefix, f"run{run}.{kind}") for run in runs for kind in "tp")]

    def _is_input(self, path: Path) -> bool:
        return any(os.path.exists(each) and os.path.samefile(each, path) for each in self.inputs)

    def _results(self) -> dict[Path, bool]:
        """Those that exist, other than inputs, and whether each is as we wrote it."""
        paths = filter(os.path.isfile, (*self.summaries, *results_under(self.prefix), *(self.earlier or ())))
        return {path: is_ours(path) for path in dict.fromkeys(paths) if not self._is_input(path)}

    def refuse_to_overwrite(self, force: bool) -> None:
        outdated = [] if force else [path for path, ours in self._results().items() if ours]
        for path in map(Path, filter(os.path.exists, (self.run_file, *self.summaries, *outdated))):
            if path.is_dir():
                raise InputError("this output is a folder", "Choose another name with -o.", path)
            refuse_inputs([path], self.inputs, "Choose another name with -o.")
            if not force:
                go_on = "Continue it with `mcmcphy resume`, choose" if path == self.run_file else "Choose"
                raise InputError(
                    "this file exists", f"{go_on} another name with -o, or replace it with --force.", path
                )

    def with_earlier_run(self) -> Outputs:
        """Only the run file that is about to be replaced knows which names its block chose."""
        from mcmcphy.store.pieces import read_pieces, refusing_damage

        if not self.run_file.exists():
            return self
        paths = []
        with contextlib.suppress(McmcphyError), refusing_damage(self.run_file):
            record = read_pieces(self.run_file, lambda pieces: pieces.remarks().settings)
            paths = [
                path
                for path in self.stored(self.run_file, False, record).summaries
                if _has_stamp(path, record)
            ]
        return replace(self, earlier=tuple(paths))

    def clear(self, display: Display) -> None:
        """Before a new job: nothing of the one that it replaces may pass for its own."""
        results, own = self._results(), self.summaries
        for path in own[:2]:  # the user was asked about these two, as about the run file
            results.pop(path, None)
            path.unlink(missing_ok=True)
        for path in (path for path in own if results.get(path) is False):
            backups = (with_ending(path, f"bak{number or ''}") for number in itertools.count())
            backup = path.rename(next(each for each in backups if not os.path.lexists(each)))
            display.warn(f"{path} was not written by mcmcphy, so it was kept as {backup}.")
            del results[path]
        _remove([path for path, ours in results.items() if ours], "the analysis that is replaced", display)
        if self.earlier is not None:
            _warn_of_others(results, display)

    def remove_outdated(self, display: Display, warn: bool) -> None:
        """After sampling: what was made from fewer samples, unless this job writes it anew."""
        rewritten = {path for path in self.summaries if self.report or path.suffix != ".html"}
        results = {path: ours for path, ours in self._results().items() if path not in rewritten}
        _remove([path for path, ours in results.items() if ours], "an earlier stage of this run", display)
        if warn:
            _warn_of_others(results, display)

    def write_summaries(self, posterior: Posterior, display: Display) -> list[Path]:
        """Those of an earlier stretch of the job are replaced, but never anyone else's."""
        taken = {
            path for path in self.summaries if os.path.exists(path) and not self._is_own(path, posterior)
        }
        warnings: list[str] = []
        written = []

        def is_free(*paths: Path) -> bool:
            warnings.extend(
                f"{path} is not this run's own, so it is left as it is." for path in paths if path in taken
            )
            return not taken.intersection(paths)

        tree, page, *exports = self.summaries
        if self.block:
            from mcmcphy.runner.block_length import as_asked
            from mcmcphy.summaries.mrbayes.block import BlockWriter

            contents = BlockWriter(as_asked(posterior), self.block, warnings.append).contents(self.prefix)
            written += [write_whole(path, lines) for path, lines in contents if is_free(path)]
        else:
            from mcmcphy.summaries.export import export_mrbayes
            from mcmcphy.summaries.summary_trees import write_consensus

            if is_free(tree):
                write_consensus(posterior, tree)
                written.append(tree)
            if exports and is_free(*exports):
                written += export_mrbayes(posterior, self.prefix)
        if self.report and is_free(page):
            from mcmcphy.summaries.report import write_report

            write_report(posterior, page, source=self.run_file)
            written.append(page)
        for warning in dict.fromkeys(warnings):
            display.warn(warning)
        return written

    def _is_own(self, path: Path, posterior: Posterior) -> bool:
        """A name that the block chose may since have been taken by another analysis."""
        if path.name.startswith(f"{self.prefix.name}."):
            return is_ours(path)
        return _has_stamp(path, posterior.settings) and is_ours(path)


def _has_stamp(path: Path, settings: Mapping[str, Any]) -> bool:
    stamped = path.with_suffix(".parts") if path.suffix == ".brparams" else path
    return stamp_of(settings).encode() in file_start(stamped)


def _remove(paths: Sequence[Path], origin: str, display: Display) -> None:
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            display.warn(f"{path} comes from {origin}, but cannot be removed ({error.strerror}).")
    for folder in {path.parent for path in paths if path.suffix in (".svg", ".pdf")}:
        with contextlib.suppress(OSError):
            folder.rmdir()
    if removed := [path for path in paths if not os.path.lexists(path)]:
        display.tell(f"Removed the results of {origin}: {_listed(removed)}.")


def _warn_of_others(results: Mapping[Path, bool], display: Display) -> None:
    if others := [path for path, ours in results.items() if not ours]:
        display.warn(
            f"These are left as they are, since mcmcphy did not write them so, but they do not come from the "
            f"run's present samples: {', '.join(map(str, others))}."
        )


def _listed(paths: Sequence[Path]) -> str:
    more = f" and {len(paths) - _NAMES_SHOWN} more" if len(paths) > _NAMES_SHOWN else ""
    return ", ".join(map(str, paths[:_NAMES_SHOWN])) + more


def names_a_folder(output: FilePath | None) -> bool:
    """Whether the output leaves the names of the files to the input."""
    if output is None:
        return True
    given = os.path.expanduser(output)
    return given.endswith(("/", os.sep)) or os.path.basename(given) in (".", "..") or os.path.isdir(given)


def run_file_for(source: Path, output: FilePath | None) -> Path:
    """A folder as the output takes the input's stem, and an output that ends in .h5 is the file itself."""
    stem = (source.with_suffix("") if source.suffix.lower() in _COMPRESSED else source).stem
    if output is None:
        return Path("runs", f"{stem}.h5")
    given = os.path.expanduser(output)
    if not given:
        raise InputError("the output prefix is empty", "Give one such as -o runs/first.")
    if names_a_folder(output):
        return Path(given, f"{stem}.h5")
    return Path(given if given.endswith(".h5") else f"{given}.h5")
