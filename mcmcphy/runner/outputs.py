"""The files that a job writes, and those that it outdates."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.setup.block_files import BlockFiles, stored_files
from mcmcphy.store.guard import refuse_inputs
from mcmcphy.summaries import ledger
from mcmcphy.summaries.files import file_start, set_aside, with_ending, write_result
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

    def _is_another_runs(self, path: Path) -> bool:
        owner = ledger.run_of(path)
        return owner is not None and owner.name != self.run_file.name

    def _results(self) -> dict[Path, bool]:
        """Those that exist, other than inputs and other runs' files, and whether each looks like ours."""
        others = (*results_under(self.prefix), *(self.earlier or ()))
        paths = (*self.summaries, *(path for path in others if not self._is_another_runs(path)))
        existing = dict.fromkeys(filter(os.path.isfile, paths))
        return {path: is_ours(path) for path in existing if not self._is_input(path)}

    def with_free_names(self, force: bool, display: Display) -> Outputs:
        """Many blocks may give the same name, so one that is taken gives way to the prefix."""
        if not (self.block and self.block.keeps_names):
            return self
        plain, is_new = (
            replace(self, block=replace(self.block, keeps_names=False)),
            not self.run_file.exists(),
        )
        for path in filter(os.path.lexists, self.summaries):
            is_taken = self._is_another_runs(path) or (is_new and not force and not self._is_input(path))
            if is_taken and path not in plain.summaries:
                display.warn(f"{path} exists, so the block's files are named after {self.prefix} instead.")
                return plain
        return self

    def refuse_to_overwrite(self, force: bool) -> None:
        """Leftovers of a run that was deleted are no obstacle, unless they are among its main files."""
        main = replace(self, block=None).summaries
        for path in map(Path, filter(os.path.exists, (self.run_file, *self.summaries))):
            if path.is_dir():
                raise InputError("this output is a folder", "Choose another name with -o.", path)
            refuse_inputs([path], self.inputs, "Choose another name with -o.")
            is_leftover = path not in (self.run_file, *main) and not self._is_another_runs(path)
            if not force and not (is_leftover and is_ours(path)):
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
        doomed = [path for path, ours in results.items() if ours or path in own]
        # Without the run file that they came from, even untouched results could not be made again.
        untouched = filter(ledger.is_untouched, doomed if self.earlier is not None else ())
        spent = [path for path in untouched if not self._is_another_runs(path)]
        _remove(spent, display)
        _set_aside([path for path in doomed if path not in spent], display)
        if self.earlier is not None:
            _warn_of_others([path for path in results if path not in doomed], display)

    def warn_of_outdated(self, display: Display) -> None:
        """After resuming: results made from fewer samples are still this analysis's, so they stay."""
        rewritten = {path for path in self.summaries if self.report or path.suffix != ".html"}
        if outdated := [path for path in self._results() if path not in rewritten]:
            display.warn(
                f"These were made before the run went on, and lack its new samples: {_listed(outdated)}."
            )

    def write_summaries(self, posterior: Posterior, display: Display) -> list[Path]:
        """Those of an earlier stretch of the job are replaced, but never anyone else's."""
        taken = {
            path for path in self.summaries if os.path.exists(path) and not self._is_own(path, posterior)
        }
        warnings: list[str] = []
        written, write = [], functools.partial(write_result, warn=warnings.append, run_file=self.run_file)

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
            written += [write(path, lines) for path, lines in contents if is_free(path)]
        else:
            from mcmcphy.summaries.export import export_mrbayes
            from mcmcphy.summaries.summary_trees import consensus_text

            if is_free(tree):
                written.append(write(tree, [consensus_text(posterior)]))
            if exports and is_free(*exports):
                written += export_mrbayes(posterior, self.prefix, force=True, write=write)
        if self.report and is_free(page):
            from mcmcphy.summaries.report import write_report

            written.append(write_report(posterior, page, self.run_file, write))
        for warning in dict.fromkeys(warnings):
            display.warn(warning)
        return written

    def _is_own(self, path: Path, posterior: Posterior) -> bool:
        """A name that the block chose may since have been taken by another analysis."""
        if self._is_another_runs(path):
            return False
        if path.name.startswith(f"{self.prefix.name}."):
            return is_ours(path)
        return _has_stamp(path, posterior.settings) and is_ours(path)


def _has_stamp(path: Path, settings: Mapping[str, Any]) -> bool:
    stamped = path.with_suffix(".parts") if path.suffix == ".brparams" else path
    return stamp_of(settings).encode() in file_start(stamped)


def _remove(paths: Sequence[Path], display: Display) -> None:
    for path in paths:
        try:
            path.unlink(missing_ok=True)
            ledger.enter(path)
        except OSError as error:
            display.warn(
                f"{path} comes from the replaced analysis, but cannot be removed ({error.strerror})."
            )
    for folder in {path.parent for path in paths if path.suffix in (".svg", ".pdf")}:
        with contextlib.suppress(OSError):
            folder.rmdir()
    if removed := [path for path in paths if not os.path.lexists(path)]:
        display.tell(f"Removed the results of the analysis that is replaced: {_listed(removed)}.")


def _set_aside(paths: Sequence[Path], display: Display) -> None:
    backups = []
    for path in paths:
        try:
            backups.append(set_aside(path))
        except OSError as error:
            display.warn(f"{path} is not from this analysis, but cannot be renamed ({error.strerror}).")
    if backups:
        display.warn(
            "These are not from this analysis, and may be your own work, so they were kept under new names: "
            f"{', '.join(map(str, backups))}."
        )


def _warn_of_others(paths: Sequence[Path], display: Display) -> None:
    if paths:
        display.warn(
            "These may be your own work, so they are left as they are, but they do not come from the run's "
            f"present samples: {', '.join(map(str, paths))}."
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
