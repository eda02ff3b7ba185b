"""Runs against a reference posterior: how far they are from it, and how soon they came close."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.names import TaxonIndex
from mcmcphy.formats.text import FilePath, read_source
from mcmcphy.formats.trees import parse_trees
from mcmcphy.jit.arrays import Flags2, Floats, Ints2, Longs
from mcmcphy.store.records import Samples
from mcmcphy.summaries.history import COMMON
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.split_files import is_split_file, parse_split_file
from mcmcphy.tree.splits import index_splits, keys_of, split_keys

_CHECKPOINTS = 500
_RAREST = 0.001
_ERROR_FROM_START, _ERROR_AFTER_BURNIN, _DEVIATION = 0.02, 0.01, 0.05
_SAME_ANALYSIS = "Give a reference for the same taxa and the same kind of tree."


class Reference(NamedTuple):
    key: Longs
    probability: Floats


class Comparison(NamedTuple):
    """One run. The error is Meyer's (2021): the root mean square over the reference's splits above 0.1. The
    deviation is Höhna and Drummond's (2012): the largest over all splits. A time is None if it never came.
    """

    error_per_split: float
    largest_deviation: float
    error_under_2_percent: int | None  # generations, with no burn-in
    error_under_1_percent: int | None  # generations since the burn-in
    deviation_under_5_percent: int | None  # generations, with no burn-in


def read_reference(path: FilePath, kept: Kept) -> Reference:
    """From a split table, or from trees. Trees without weights are a chain, and lose their first quarter."""
    source = read_source(path)
    if is_split_file(source.text):
        taxa, rooted, members, probability = parse_split_file(source.text, path)
        return _reordered(kept, taxa, rooted, members, probability, path)
    found = parse_trees(source, kept.taxa)
    first = len(found.trees) // 4 if None in found.weights else 0
    weights = np.array([1.0 if weight is None else weight for weight in found.weights[first:]])
    if not weights.any():
        raise InputError("every tree has weight 0", "Give the trees positive weights.", path)
    if kept.rooted and len(found.trees[0].parent) < 2 * len(kept.taxa) - 1:
        raise InputError("the reference is not of rooted binary trees", _SAME_ANALYSIS, path)
    rows = [split_keys(tree.parent[None], tree.tips, kept.rooted)[0] for tree in found.trees[first:]]
    splits = [np.setdiff1d(keys[len(kept.taxa) : -1], keys[: len(kept.taxa)]) for keys in rows]
    key, inverse = np.unique(np.concatenate(splits), return_inverse=True)
    shares = np.repeat(weights / weights.sum(), [len(each) for each in splits])
    return Reference(key, np.bincount(inverse, shares).clip(max=1))


def reference_from_run(other: Kept, kept: Kept, path: FilePath) -> Reference:
    if (other.taxa, other.rooted) == (kept.taxa, kept.rooted):
        return Reference(other.index.key, other.split_probability)
    splits = np.flatnonzero(other.split_probability >= _RAREST)
    members = other.index.members(splits)
    return _reordered(kept, list(other.taxa), other.rooted, members, other.split_probability[splits], path)


def _reordered(
    kept: Kept, taxa: list[str], rooted: bool, members: Flags2, probability: Floats, path: FilePath
) -> Reference:
    """Splits whose taxa may come in another order."""
    index = TaxonIndex(taxa)
    columns = [column for name in kept.taxa if (column := index.find(name)) is not None]
    if not len(taxa) == len(kept.taxa) == len(set(columns)):
        raise InputError("the reference has other taxa than the runs", _SAME_ANALYSIS, path)
    if rooted != kept.rooted:
        raise InputError(f"the reference is {'rooted' if rooted else 'unrooted'}", _SAME_ANALYSIS, path)
    return Reference(keys_of(members[:, columns], rooted), probability)


def compare(kept: Kept, reference: Reference) -> list[Comparison]:
    runs = zip(kept.posterior.runs, kept.burnin, strict=True)
    return [_compare_run(kept, run.samples, burnin, reference) for run, burnin in runs]


def _compare_run(kept: Kept, samples: Samples, burnin: int, reference: Reference) -> Comparison:
    index = index_splits(samples.parent, len(kept.taxa), kept.rooted)
    key, place = np.unique(np.concatenate([index.key, reference.key]), return_inverse=True)
    truth = np.zeros(len(key))
    truth[place[len(index.key) :]] = reference.probability
    ids = place.astype(np.int32)[index.ids]
    ends, errors, deviations = _running_errors(ids, truth)
    later_ends, later_errors, later_deviations = _running_errors(ids[burnin:], truth)
    generations = samples.generation[ends - 1]
    since = samples.generation[burnin + later_ends - 1] - samples.generation[burnin]
    return Comparison(
        float(later_errors[-1]),
        float(later_deviations[-1]),
        _first(generations, errors < _ERROR_FROM_START),
        _first(since, later_errors < _ERROR_AFTER_BURNIN),
        _first(generations, deviations < _DEVIATION),
    )


def _running_errors(ids: Ints2, truth: Floats) -> tuple[Longs, Floats, Floats]:
    """Ever longer counts of samples from the first, with the error and the deviation at each."""
    ends = np.unique(np.geomspace(1, len(ids), _CHECKPOINTS).round().astype(np.int64))
    counts, common = np.zeros(len(truth)), truth > COMMON
    errors, deviations = [], []
    for start, end in pairwise([0, *ends]):
        counts += np.bincount(ids[start:end].ravel(), minlength=len(truth))
        gaps = np.abs(counts / end - truth)
        errors.append(np.sqrt(np.sum(gaps[common] ** 2) / max(1, common.sum())))
        deviations.append(gaps.max(initial=0))
    return ends, np.array(errors), np.array(deviations)


def _first(generations: Longs, reached: np.ndarray) -> int | None:
    return int(generations[reached.argmax()]) if reached.any() else None
