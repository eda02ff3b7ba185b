"""The samples of MrBayes and BEAST as a `Posterior`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.mrbayes_names import original_names
from mcmcphy.formats.text import Source, read_source
from mcmcphy.formats.traces import Trace, is_trace, parse_trace
from mcmcphy.formats.trees import TreeFile, parse_trees
from mcmcphy.store.records import Posterior, RunRecord, Samples
from mcmcphy.summaries.kept import node_ages
from mcmcphy.tree.phylogeny import Phylogeny

_PARTNERS = {".t": ".p", ".p": ".t", ".trees": ".log", ".log": ".trees"}
_CLOCK_RATE = re.compile(r"\[&clockrate=([0-9.]+(?:e[+-]?[0-9]+)?)\]")


@dataclass(frozen=True, eq=False)
class _Trees:
    taxa: tuple[str, ...]
    names: tuple[str, ...]  # the same, but for those that we had to rewrite for MrBayes
    rooted: bool
    samples: Samples  # with no values; with no generations in the file, numbered from 0
    numbered: bool
    program: str


class _Files:
    """Reads each file as what it holds, whatever its name."""

    def __init__(self) -> None:
        self.trees: list[tuple[Path, _Trees]] = []
        self.traces: list[tuple[Path, Trace]] = []
        self.warnings: list[str] = []

    def add(self, path: Path, traces_only: bool = False) -> None:
        source = read_source(path)
        if is_trace(source.text):
            self.traces.append((path, parse_trace(source)))
            self.warnings += self.traces[-1][1].warnings
        elif not traces_only:
            found = parse_trees(source, self.trees[0][1].taxa if self.trees else None)
            self.trees.append((path, _as_samples(found, source)))
            self.warnings += found.warnings

    def add_partners(self) -> None:
        if self.trees and not self.traces:
            for path, _ in self.trees:
                if (partner := _partner(path)) and partner.is_file():
                    self.add(partner, traces_only=True)
            if 0 < len(self.traces) < len(self.trees):
                self.warnings.append("only some runs have a file of parameters, so none was used")
                self.traces = []
        elif not self.trees:
            for path, _ in list(self.traces):
                if not (partner := _partner(path)) or not partner.is_file():
                    raise InputError("this file has parameters but no trees", "Give the tree file too.", path)
                self.add(partner)

    def paired_traces(self) -> Sequence[tuple[Path, Trace] | None]:
        """One for each tree file: by name if all match, and otherwise in the order given."""
        if not self.traces:
            return [None] * len(self.trees)
        if len(self.traces) != len(self.trees):
            cause = f"there are {len(self.trees)} files of trees but {len(self.traces)} of parameters"
            raise InputError(cause, "Give one of each for every run, or just the trees.")
        by_name = {_partner(path): (path, trace) for path, trace in self.traces}
        matched = all(path in by_name for path, _ in self.trees)
        return [by_name[path] for path, _ in self.trees] if matched else self.traces


def _partner(path: Path) -> Path | None:
    packed = path.suffix if path.suffix in (".gz", ".bz2", ".xz") else ""
    plain = path.with_suffix("") if packed else path
    return plain.with_suffix(_PARTNERS[plain.suffix] + packed) if plain.suffix in _PARTNERS else None


def read_foreign(paths: Sequence[Path]) -> tuple[Posterior, list[str]]:
    """Each tree file is a run. Its parameters, if not given, are looked for beside it. With any warnings."""
    files = _Files()
    for path in paths:
        files.add(path)
    files.add_partners()
    first = files.trees[0][1]
    columns, runs = None, []
    for (path, trees), paired in zip(files.trees, files.paired_traces(), strict=True):
        if trees.rooted != first.rooted:
            raise InputError(
                "some files hold rooted trees and others unrooted", "Give runs of one analysis.", path
            )
        names, samples = _with_trace(trees, *paired, files.warnings) if paired else _with_tree_sizes(trees)
        if names != (columns := columns or names):
            cause = "its columns differ from those of the first run"
            raise InputError(cause, "Give runs of one analysis.", paired[0] if paired else path)
        if any(_is_second_name(path, trees, *other) for other in files.trees):
            files.warnings.append(f"{path} is a copy of run 1, and was left out")
        else:
            runs.append(RunRecord(samples))
    program = files.traces[0][1].program if files.traces else first.program
    posterior = Posterior(
        first.names, first.rooted, columns or (), tuple(runs), settings={"program": program}
    )
    return posterior, files.warnings


def _is_second_name(path: Path, trees: _Trees, other_path: Path, other: _Trees) -> bool:
    """A block's lone run lies under two names, and counted twice it would seem to agree with itself."""
    named_so = other_path.name.startswith(f"{path.name.rpartition('.t')[0]}.run1.t")
    return named_so and np.array_equal(trees.samples.length, other.samples.length)


def _as_samples(found: TreeFile, source: Source) -> _Trees:
    if len({weight for weight in found.weights if weight is not None}) > 1:
        cause = "these trees have weights, so they are a summary, not a chain of samples"
        raise InputError(cause, "Give the .t or .trees files of the runs.", source.path)
    tips = len(found.taxa)
    if tips < 3:
        raise InputError(f"the trees have only {tips} taxa", "Give trees of three or more.", source.path)
    rooted = found.rooted[0] is not False and len(found.trees[0].parent) == 2 * tips - 1
    shape = len(found.trees), 2 * tips - 2 + rooted
    parent, length = np.empty(shape, np.int32), np.empty(shape, np.float32)
    for row, tree in enumerate(found.trees):
        tree = _unrooted(tree) if len(tree.parent) > shape[1] else tree
        if len(tree.parent) != shape[1] or (not rooted and (tree.parent == shape[1] - 1).sum() != 3):
            cause = f"tree {row + 1} is not a fully resolved {'rooted' if rooted else 'unrooted'} tree"
            raise InputError(cause, "Give the sampled trees of a run, not a consensus.", source.path)
        parent[row], length[row] = tree.parent, tree.length
    if rooted and len(rates := _CLOCK_RATE.findall(source.text)) >= len(parent):
        length /= np.array(rates[: len(parent)], np.float32)[
            :, None
        ]  # MrBayes writes substitutions, not time
    given = found.generations
    numbered = given is not None and bool(np.all(np.diff(given) > 0))
    generation = np.array(given, np.int64) if numbered else np.arange(len(parent))
    programs = {"gen": "MrBayes", "rep": "MrBayes", "sta": "BEAST"}
    program = programs.get(found.names[0][:3].lower(), "the sampler")
    names = original_names(found.taxa, source.text)
    return _Trees(
        found.taxa, names, rooted, Samples(generation, np.empty(0), parent, length), numbered, program
    )


def _unrooted(tree: Phylogeny) -> Phylogeny:
    """A binary tree without its root, whose last child takes its place."""
    parent, length = tree.parent.copy(), tree.length.copy()
    other, last = np.flatnonzero(parent == len(parent) - 1)
    parent[other], parent[last] = last, -1
    length[other], length[last] = length[other] + length[last], 0
    return Phylogeny(tree.tips, parent[:-1], length[:-1])


def _with_tree_sizes(trees: _Trees) -> tuple[tuple[str, ...], Samples]:
    samples = trees.samples
    sizes = {"TH": node_ages(samples.parent, samples.length)[:, -1]} if trees.rooted else {}
    sizes["TL"] = samples.length.sum(axis=1, dtype=np.float64)
    return tuple(sizes), replace(samples, values=np.column_stack(list(sizes.values())))


def _with_trace(
    trees: _Trees, path: Path, trace: Trace, warnings: list[str]
) -> tuple[tuple[str, ...], Samples]:
    """The generations that both files have."""
    samples = trees.samples
    if trees.numbered:
        generation, rows, lines = np.intersect1d(samples.generation, trace.generation, return_indices=True)
    else:
        rows = lines = np.arange(len(samples.parent) if len(trace.generation) == len(samples.parent) else 0)
        generation = trace.generation[lines]
    if not len(generation):
        raise InputError(
            "its generations do not match those of the trees", "Give the files of one run.", path
        )
    if len(generation) < max(len(trace.generation), len(samples.parent)) - 1:
        warnings.append(
            f"{path}: only the {len(generation):,} generations with both a tree and a row are used"
        )
    if len(rows) < len(samples.parent):
        samples = replace(samples, parent=samples.parent[rows], length=samples.length[rows])
    return trace.columns, replace(samples, generation=generation, values=trace.values[lines])
