"""The binary trees of any file, as rows: Newick, NEXUS or a run."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from mcmcphy.errors import InputError
from mcmcphy.formats.names import TaxonIndex, did_you_mean, listing
from mcmcphy.formats.text import FilePath, excerpt
from mcmcphy.formats.trees import TreeFile, parse_trees, read_trees
from mcmcphy.jit.arrays import Floats, Ints2, Longs, Singles2
from mcmcphy.store.reader import read_posterior


class TreeRows(NamedTuple):
    taxa: tuple[str, ...]
    rooted: bool
    parent: Ints2  # as in `Phylogeny`, padded with -1 to a rooted tree's width
    length: Singles2
    weights: Floats


def taxon_number(name: str, taxa: Sequence[str]) -> int:
    number = TaxonIndex(taxa).find(name)
    if number is None:
        fix = did_you_mean(name, taxa, f"The taxa are {listing(taxa)}.")
        raise InputError(f"there is no taxon {excerpt(name)}", fix)
    return number


def taxon_numbers(names: Sequence[str], taxa: Sequence[str], path: FilePath) -> Longs:
    """Where each of a file's names is among the taxa, all of which it must have."""
    numbers = list(map(TaxonIndex(taxa).find, names))
    unknown = [name for name, number in zip(names, numbers, strict=True) if number is None]
    lacking = [taxa[number] for number in sorted(set(range(len(taxa))) - set(numbers))]
    if unknown or lacking or len(names) != len(taxa):
        cause = f"it lacks {listing(lacking)}" if lacking else f"it also has {listing(unknown or names)}"
        raise InputError(f"this file has other taxa: {cause}", "Give files with the same taxa.", path)
    return np.array(numbers)


def renumbered(rows: NDArray[Any], numbers: Longs) -> NDArray[Any]:
    """Rows by node, with taxon i's column moved to `numbers[i]`."""
    moved = rows.copy()
    moved[:, numbers] = rows[:, : len(numbers)]
    return moved


def is_newick(source: FilePath) -> bool:
    """Whether this is the text of trees, and not the name of a file."""
    return isinstance(source, str) and source.rstrip().endswith(";")


def read_rows(path: FilePath, taxa: Sequence[str] | None = None, burnin: float = 0.0) -> TreeRows:
    """`burnin` is the share to drop from the start of the file, or of each of its runs."""
    if not 0 <= burnin < 1:
        raise InputError(f"the burn-in is {burnin:g}", "Give a share of at least 0 and less than 1.")
    if is_newick(path):
        return _rows_of(parse_trees(str(path), taxa), None, burnin)
    if Path(path).is_file() and h5py.is_hdf5(path):
        return _rows_of_run(path, taxa, burnin)
    return _rows_of(read_trees(path, taxa), path, burnin)


def _rows_of(found: TreeFile, path: FilePath | None, burnin: float) -> TreeRows:
    """Trees are rooted if all have two children at the root, and none is marked as unrooted."""
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=1)
    width = 2 * len(found.taxa) - 1
    parent = np.full((len(found.trees), width), -1, np.int32)
    length = np.zeros(parent.shape, np.float32)
    for row, tree in enumerate(found.trees):
        parent[row, : len(tree.parent)], length[row, : len(tree.parent)] = tree.parent, tree.length
    has_root = parent[:, -2] >= 0
    is_binary = has_root | ((parent == width - 2).sum(axis=1) == 3)
    if not is_binary.all():
        fix = "Give fully resolved trees, not a consensus."
        raise InputError(f"tree {is_binary.argmin() + 1} is not binary", fix, path)
    weights = np.array([1.0 if weight is None else weight for weight in found.weights])
    if burnin and len(set(weights.tolist())) > 1:  # its first trees are the most probable, not the earliest
        warnings.warn(f"{path or 'the text'} has weighted trees, so none is dropped as burn-in", stacklevel=1)
        burnin = 0.0
    rooted, kept = bool(has_root.all()) and False not in found.rooted, slice(int(burnin * len(parent)), None)
    return TreeRows(found.taxa, rooted, parent[kept], length[kept], weights[kept])


def _rows_of_run(path: FilePath, taxa: Sequence[str] | None, burnin: float) -> TreeRows:
    posterior = read_posterior(path, history=False)
    taxa = taxa or posterior.taxa
    numbers = taxon_numbers(posterior.taxa, taxa, path)

    def pooled(name: str, padding: int) -> NDArray[Any]:
        each = [getattr(run.samples, name) for run in posterior.runs]
        rows = np.concatenate([rows[int(burnin * len(rows)) :] for rows in each])
        rows = np.pad(rows, ((0, 0), (0, 2 * len(numbers) - 1 - rows.shape[1])), constant_values=padding)
        return renumbered(rows, numbers)

    parent = pooled("parent", -1)
    if not len(parent):
        raise InputError("this run has no samples yet", "Let it run for longer.", path)
    return TreeRows(tuple(taxa), posterior.rooted, parent, pooled("length", 0), np.ones(len(parent)))
