"""The files that a job writes."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mcmcphy.errors import InputError
from mcmcphy.store.guard import refuse_inputs
from mcmcphy.summaries.files import refuse_others_files

if TYPE_CHECKING:
    from mcmcphy.runner.display import Display
    from mcmcphy.store.records import Posterior

_COMPRESSED = (".gz", ".bz2", ".xz")


@dataclass(frozen=True)
class Outputs:
    run_file: Path
    report: bool
    exported_runs: int  # how many get MrBayes's .t and .p files

    @property
    def prefix(self) -> Path:
        return (
            self.run_file.with_suffix("")
            if self.run_file.suffix.lower() in (".h5", ".hdf5")
            else self.run_file
        )

    def _named(self, ending: str) -> Path:
        return Path(f"{self.prefix}.{ending}")

    @property
    def summaries(self) -> list[Path]:
        """A report counts even if none is wanted, as an old one would pass for this job's."""
        exports = [f"run{run}.{kind}" for run in range(1, self.exported_runs + 1) for kind in "tp"]
        return [self._named(ending) for ending in ("con.tre", "html", *exports)]

    def refuse_to_overwrite(self, force: bool, inputs: Sequence[str | os.PathLike[str]]) -> None:
        for path in map(Path, filter(os.path.exists, (self.run_file, *self.summaries))):
            if path.is_dir():
                raise InputError("this output is a folder", "Choose another name with -o.", path)
            refuse_inputs([path], inputs, "Choose another name with -o.")
            if not force:
                go_on = "Continue it with `mcmcphy resume`, choose" if path == self.run_file else "Choose"
                raise InputError(
                    "this file exists", f"{go_on} another name with -o, or replace it with --force.", path
                )

    def remove_stale_summaries(self) -> None:
        """Those of the job that this one replaces, which may have had more runs."""
        for path in self.summaries:
            path.unlink(missing_ok=True)
        for run in itertools.count(self.exported_runs + 1) if self.exported_runs else ():
            trees, traces = self._named(f"run{run}.t"), self._named(f"run{run}.p")
            if not trees.exists() or _other_programs(trees, traces):
                break
            trees.unlink()
            traces.unlink(missing_ok=True)

    def write_summaries(self, posterior: Posterior, display: Display) -> list[Path]:
        """Those of an earlier stretch of the job are replaced, but never what another program wrote."""
        from mcmcphy.summaries.summary_trees import write_consensus

        def is_free(*paths: Path) -> bool:
            if foreign := _other_programs(*paths):
                display.warn(f"{foreign} was not written by mcmcphy, so it is left as it is.")
            return not foreign

        (tree, page, *exports), written = self.summaries, []
        if is_free(tree):
            write_consensus(posterior, tree)
            written.append(tree)
        if exports and all(is_free(*pair) for pair in zip(exports[::2], exports[1::2], strict=True)):
            from mcmcphy.runner.block_length import as_asked
            from mcmcphy.summaries.export import export_mrbayes

            written += export_mrbayes(as_asked(posterior), self.prefix)
        if self.report and is_free(page):
            from mcmcphy.summaries.report import write_report

            write_report(posterior, page, source=self.run_file)
            written.append(page)
        return written


def _other_programs(*paths: Path) -> str | None:
    try:
        refuse_others_files(*paths)
    except InputError as error:
        return str(error.path)
    return None


def run_file_for(source: Path, output: str | os.PathLike[str] | None) -> Path:
    """A folder as the output takes the input's stem, and an output that ends in .h5 is the file itself."""
    stem = (source.with_suffix("") if source.suffix.lower() in _COMPRESSED else source).stem
    if output is None:
        return Path("runs", f"{stem}.h5")
    given = os.path.expanduser(output)
    if not given:
        raise InputError("the output prefix is empty", "Give one such as -o runs/first.")
    if given.endswith(os.sep) or os.path.basename(given) in (".", "..") or os.path.isdir(given):
        return Path(given, f"{stem}.h5")
    return Path(given if given.endswith(".h5") else f"{given}.h5")
