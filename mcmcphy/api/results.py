"""Loading finished or running analyses, and everything that is computed from them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from warnings import warn

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.formats.names import TaxonIndex, did_you_mean
from mcmcphy.formats.newick import to_newick
from mcmcphy.formats.text import FilePath, excerpt
from mcmcphy.jit.arrays import Floats
from mcmcphy.store.guard import refuse_inputs
from mcmcphy.store.records import Posterior, Samples
from mcmcphy.summaries.export import export_mrbayes, export_mrbayes_3_2_7
from mcmcphy.summaries.files import refuse_others_files, with_ending
from mcmcphy.summaries.kept import Kept
from mcmcphy.tree.phylogeny import Phylogeny

if TYPE_CHECKING:
    from mcmcphy.summaries.diagnosis import Diagnosis
    from mcmcphy.summaries.summary import Summary

_EXPORTS = {"mrbayes": export_mrbayes, "mrbayes-3.2.7": export_mrbayes_3_2_7}
_HDF5 = b"\x89HDF\r\n\x1a\n"


class Result:
    """The samples of an analysis. Get one from `run`, `resume` or `load`. Runs are numbered from 0."""

    def __init__(self, posterior: Posterior, files: Sequence[Path], warnings: Sequence[str] = (), /) -> None:
        self._posterior = posterior
        self.files = tuple(files)
        self.warnings = tuple(warnings)
        self.taxa = posterior.taxa
        self.rooted = posterior.rooted
        self.runs = len(posterior.runs)
        self.settings: dict[str, Any] = dict(posterior.settings)

    def trace(self, run: int = 0, *, drop_burnin: bool = False) -> dict[str, Floats]:
        """`Gen` and each parameter by its MrBayes name, ready for `pandas.DataFrame`."""
        samples, first = self._samples(run, drop_burnin)
        columns = [samples.generation[first:].copy(), *samples.values[first:].T.copy()]
        return dict(zip(("Gen", *self._posterior.columns), columns, strict=True))

    def trees(self, run: int = 0, *, drop_burnin: bool = False) -> Iterator[str]:
        """Each sampled tree as Newick text."""
        samples, first = self._samples(run, drop_burnin)
        rows = zip(samples.parent[first:], samples.length[first:], strict=True)
        return (to_newick(Phylogeny(len(self.taxa), parent, length), self.taxa) for parent, length in rows)

    def __repr__(self) -> str:
        return f"<Result of {self.runs} runs on {len(self.taxa)} taxa from {self.files[0]}>"

    def _samples(self, run: int, drop_burnin: bool) -> tuple[Samples, int]:
        if not 0 <= run < self.runs:
            raise InputError(f"there is no run {run}", f"Runs are numbered from 0 to {self.runs - 1}.")
        return self._posterior.runs[run].samples, Kept(self._posterior).burnin[run] if drop_burnin else 0

    @property
    def _prefix(self) -> Path:
        """Where results go: beside the first file, but never under names that its own program uses."""
        path = self.files[0]
        if "program" in self.settings:
            stem = re.sub(r"(\.run\d+)?(\.[^.]+)?(\.(gz|bz2|xz))?$", "", path.name, count=1)
            return path.with_name(f"{stem}.mcmcphy")
        prefix = path.with_suffix("") if path.suffix.lower() in (".h5", ".hdf5") else path
        return prefix if len(self.files) == 1 else with_ending(prefix, "pooled")


def load(*files: FilePath) -> Result:
    """Read a run file, or the tree files and traces of MrBayes or BEAST. Several files pool their runs."""
    return read_result(files, history=True)


def summarize(
    *files: FilePath | Result,
    burnin: float | None = None,
    threshold: float | None = None,
    outgroup: str | Sequence[str] | None = None,
) -> Summary:
    """Summary trees, credible sets, splits and parameters. Nothing is written until `Summary.write`.

    `burnin` is the fraction of each run to discard, and is chosen from the traces if None. The consensus has
    the splits at `threshold` or above (0.5 if None). Unrooted trees are rooted on the `outgroup` taxa.
    """
    from mcmcphy.summaries.summary import Summary

    result = _as_result(files, history=False)
    taxa = _find_taxa([outgroup] if isinstance(outgroup, str) else outgroup or (), result.taxa)
    return Summary(_to_be_judged(result, burnin), result.files, threshold, taxa)


def diagnose(
    *files: FilePath | Result, burnin: float | None = None, reference: FilePath | None = None
) -> Diagnosis:
    """The verdict on convergence, and how well each move works.

    `reference` is a posterior to measure the runs against: a run file, a split table or a file of trees.
    """
    from mcmcphy.summaries.diagnosis import Diagnosis, Findings
    from mcmcphy.summaries.reference import read_reference, reference_from_run

    result = _as_result(files, history=True)
    kept, truth = _to_be_judged(result, burnin), None
    if reference is not None and _is_run_file(Path(reference)):
        truth = reference_from_run(Kept(read_result([reference], history=False)._posterior), kept, reference)
    elif reference is not None:
        truth = read_reference(reference, kept)
    return Diagnosis(Findings(kept, result.files, truth))


def report(
    *files: FilePath | Result,
    output: FilePath | None = None,
    burnin: float | None = None,
    figures: Literal["svg", "pdf"] | None = None,
    force: bool = False,
) -> Path:
    """Write one self-contained HTML page, and return its path. `figures` also saves each figure as a file."""
    from mcmcphy.summaries.diagnosis import Findings
    from mcmcphy.summaries.report import write_page

    if figures not in (None, "svg", "pdf"):
        raise InputError(f"figures cannot be saved as {excerpt(str(figures))}", "Choose svg or pdf.")
    result = _as_result(files, history=True)
    is_unnamed = output is None or _is_folder(output)
    path = with_ending(prefix_of(result, output), "html") if is_unnamed else prefix_of(result, output)
    refuse_inputs([path], result.files)
    if not force:
        refuse_others_files(path)
    write_page(Findings(_to_be_judged(result, burnin), result.files), path, figures)
    return path


def export(
    file: FilePath | Result,
    *,
    format: Literal["mrbayes", "mrbayes-3.2.7"] = "mrbayes",
    drop_burnin: bool = False,
    output: FilePath | None = None,
    force: bool = False,
) -> list[Path]:
    """Write `PREFIX.run1.t`, `PREFIX.run1.p` and so on, and return their paths.

    `mrbayes-3.2.7` has that version's column names and units, which its `sump` and `sumt` need.
    `drop_burnin` keeps just the samples that `summarize` uses. Only `force` replaces another program's files.
    """
    if (write := _EXPORTS.get(format.lower())) is None:
        raise InputError(f"there is no export format {excerpt(format)}", f"Choose {' or '.join(_EXPORTS)}.")
    result = _as_result([file], history=False)
    burnin = Kept(result._posterior).burnin if drop_burnin else None
    return write(result._posterior, prefix_of(result, output), burnin, force, result.files)


def prefix_of(result: Result, output: FilePath | None) -> Path:
    """A folder as the output takes the usual names."""
    if output is None:
        return result._prefix
    return Path(output, result._prefix.name) if _is_folder(output) else Path(output)


def _to_be_judged(result: Result, burnin: float | None) -> Kept:
    """If all that a file's runs lack is the searches for other peaks, those are made now."""
    from mcmcphy.summaries.peaks import ROUND_TRIPS_CHECK, may_have_peaks, searches_of
    from mcmcphy.summaries.verdict import judge_kept

    kept = Kept(posterior := result._posterior, burnin)
    if not (posterior.analysis and may_have_peaks(posterior)) or searches_of(posterior):
        return kept
    if not all(check.passed or check.name == ROUND_TRIPS_CHECK for check in judge_kept(kept).checks):
        return kept
    from mcmcphy.runner.late_search import with_searches

    try:
        return Kept(with_searches(kept), burnin)
    except (McmcphyError, MemoryError) as error:
        warn(f"the search for other peaks could not be made: {str(error) or 'out of memory'}", stacklevel=3)
        return kept


def _is_folder(output: FilePath) -> bool:
    return Path(output).is_dir() or str(output).endswith("/")


def _as_result(files: Sequence[FilePath | Result], history: bool) -> Result:
    """The caller never sees a result that is read here, so its warnings are issued."""
    if len(files) == 1 and isinstance(files[0], Result):
        return files[0]
    paths = [path for file in files for path in (file.files if isinstance(file, Result) else [file])]
    result = read_result(paths, history)
    for warning in result.warnings:
        warn(warning, stacklevel=3)
    return result


def read_result(files: Sequence[FilePath], history: bool) -> Result:
    paths = [Path(file) for file in files]
    if not paths:
        raise InputError("no file was given", "Give a run file, or the tree files of MrBayes or BEAST.")
    ours = [_is_run_file(path) for path in paths]
    if not any(ours):
        from mcmcphy.summaries.foreign import read_foreign

        posterior, warnings = read_foreign(paths)
        return Result(posterior, paths, warnings)
    if not all(ours):
        cause = "this is not a run file, and cannot be pooled with one"
        raise InputError(cause, "Export the run, and give tree files alone.", paths[ours.index(False)])
    from mcmcphy.store.reader import read_posterior

    return Result(_pooled([read_posterior(path, history=history) for path in paths], paths), paths)


def _is_run_file(path: Path) -> bool:
    if path.suffix.lower() == ".h5":
        return True
    try:
        return path.is_file() and _starts_with(path, _HDF5)
    except (OSError, ValueError):
        return False  # the reader of text says why


def _starts_with(path: Path, start: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(start)) == start


def _pooled(posteriors: list[Posterior], paths: list[Path]) -> Posterior:
    first = posteriors[0]
    for other, path in zip(posteriors, paths, strict=True):
        if (other.taxa, other.rooted, other.columns) != (first.taxa, first.rooted, first.columns):
            cause = f"its taxa or parameters differ from those of {paths[0]}"
            raise InputError(cause, "Give runs of one analysis.", path)
    settings = dict(first.settings)
    if len(posteriors) > 1:
        settings["seed"] = " and ".join(str(each.settings.get("seed")) for each in posteriors)
        settings["seeded_from_dag"] = any(each.settings.get("seeded_from_dag") for each in posteriors)
    moves = first.moves if all(each.moves == first.moves for each in posteriors) else ()
    runs = tuple(run for each in posteriors for run in each.runs)
    return replace(first, runs=runs, moves=moves, settings=settings)


def _find_taxa(names: Sequence[str], taxa: tuple[str, ...]) -> list[int]:
    """A name that is no taxon may be a list with commas."""
    index, found = TaxonIndex(taxa), []
    for given in names:
        for name in [given] if index.find(given) is not None else given.split(","):
            if (taxon := index.find(name.strip())) is None:
                cause = f"the outgroup {excerpt(name)} is not one of the taxa"
                raise InputError(cause, did_you_mean(name, taxa, "Check its spelling."))
            found.append(taxon)
    return found
