"""Reading a run file: finished, interrupted, or still being written."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import h5py
import numpy as np

from mcmcphy.model.spec import Analysis
from mcmcphy.store.analysis import decode_analysis
from mcmcphy.store.cross_checks import cross_check
from mcmcphy.store.optional import read_attachments, read_series, series_rows
from mcmcphy.store.pieces import Pieces, read_pieces
from mcmcphy.store.records import Posterior, RunRecord, Statistics
from mcmcphy.store.schema import Arrays, Header, Remarks, digest, run_group
from mcmcphy.tree.phylogeny import Phylogeny


@dataclass(frozen=True, eq=False)
class Saved:
    """What a job needs to go on."""

    header: Header
    remarks: Remarks
    statistics: tuple[Statistics, ...]
    checkpoints: tuple[Arrays, ...]
    version: int  # of the file's format

    @property
    def generations(self) -> tuple[int, ...]:
        return tuple(each.generation for each in self.statistics)


def read_posterior(path: str | PathLike[str], *, history: bool = True) -> Posterior:
    """Everything up to the job's last checkpoint. Without `history`, no changes or proposals are read."""

    def read(pieces: Pieces) -> Posterior:
        # Format 1 has no checksum over the rest, so it is compared with its checkpoint, which has one.
        header = _saved(pieces).header if pieces.version == 1 else _header(pieces.first)
        return posterior_of(pieces, header, pieces.remarks(), history)

    return read_pieces(Path(path), read)


def read_saved(path: Path) -> Saved:
    return read_pieces(path, _saved)


def _saved(pieces: Pieces) -> Saved:
    runs = range(len(pieces.first["runs"]))
    saved = Saved(
        _header(pieces.first),
        pieces.remarks(),
        tuple(map(pieces.statistics, runs)),
        tuple(_checkpoint(pieces.last[f"{run_group(run)}/checkpoint"]) for run in runs),
        pieces.version,
    )
    if saved.version == 1:
        cross_check(pieces, saved.header, saved.checkpoints)
    return saved


def posterior_of(pieces: Pieces, header: Header, remarks: Remarks, history: bool) -> Posterior:
    taxa, rooted = header.analysis.taxa, header.analysis.clock is not None
    records = []
    for run in range(len(pieces.first["runs"])):
        samples = pieces.table(run, "samples")
        _check_trees(samples.parent, samples.length, header.analysis)
        if samples.values.shape != (len(samples.parent), len(header.columns)):
            raise ValueError("its parameter samples have the wrong shape")
        tables = {name: pieces.table(run, name) for name in ("changes", "proposals", "splits") if history}
        series = series_rows(pieces, run, header, samples)
        records.append(RunRecord(samples, pieces.statistics(run), **tables, series=series))
    return Posterior(
        taxa,
        rooted,
        header.columns,
        tuple(records),
        header.moves,
        header.analysis,
        remarks.settings,
        remarks.versions,
        header.series,
        header.attachments,
    )


def _header(file: h5py.File) -> Header:
    analysis = decode_analysis(file["analysis/description"].asstr()[()], file["analysis/arrays"])
    seeds = []
    if "seed_trees" in file:
        parent, length = file["seed_trees/parent"][()], file["seed_trees/length"][()]
        _check_trees(parent, length, analysis)
        seeds = [Phylogeny(len(analysis.taxa), *rows) for rows in zip(parent, length, strict=True)]
    columns, moves = (tuple(file[name].asstr()[()]) for name in ("columns", "moves"))
    return Header(analysis, columns, moves, tuple(seeds), read_series(file), read_attachments(file))


def _checkpoint(group: h5py.Group) -> Arrays:
    arrays: Arrays = {}
    for title, part in group.items():
        found = _datasets(part)
        if digest(found) != part.attrs["sha256"]:
            raise ValueError("its checkpoint does not match its checksum")
        arrays |= {f"{title}/{name}": array for name, array in found.items()}
    return arrays


def _datasets(group: h5py.Group) -> Arrays:
    """Not by `visit`, which also reads HDF5's lists of free space: damage there harms no data."""
    found: Arrays = {}
    for name, item in group.items():
        if isinstance(item, h5py.Group):
            found |= {f"{name}/{below}": array for below, array in _datasets(item).items()}
        else:
            found[name] = item[...]
    return found


def _check_trees(parent: np.ndarray, length: np.ndarray, analysis: Analysis) -> None:
    """Compiled code follows the parents without checking them."""
    tips = len(analysis.taxa)
    nodes = 2 * tips - (1 if analysis.clock else 2)
    if {parent.shape, length.shape} != {(len(parent), nodes)}:
        raise ValueError("its trees have the wrong shape")
    lowest = np.maximum(np.arange(1, nodes), tips)
    if len(parent) and ((parent[:, :-1].min(axis=0) < lowest).any() or parent.max() >= nodes):
        raise ValueError("a stored tree is not a tree")
