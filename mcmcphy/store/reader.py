"""Reading a run file: finished, interrupted, or still being written."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import h5py
import numpy as np

from mcmcphy.model.serial import decode_analysis
from mcmcphy.store.pieces import Pieces, open_pieces, refusing_damage
from mcmcphy.store.records import Posterior, RunRecord, Samples
from mcmcphy.store.schema import Arrays, Header, Remarks, digest, run_group


@dataclass(frozen=True, eq=False)
class Saved:
    """What a job needs to go on."""

    header: Header
    remarks: Remarks
    generations: tuple[int, ...]
    checkpoints: tuple[Arrays, ...]


def read_posterior(path: str | PathLike[str], *, history: bool = True) -> Posterior:
    """Everything up to the job's last checkpoint. Without `history`, no changes or proposals are read."""
    with open_pieces(Path(path)) as pieces, refusing_damage(Path(path)):
        return posterior_of(pieces, _header(pieces.first), pieces.remarks(), history)


def read_saved(path: Path) -> Saved:
    with open_pieces(path) as pieces, refusing_damage(path):
        runs = range(len(pieces.first["runs"]))
        return Saved(
            _header(pieces.first),
            pieces.remarks(),
            tuple(pieces.statistics(run).generation for run in runs),
            tuple(_checkpoint(pieces.last[f"{run_group(run)}/checkpoint"]) for run in runs),
        )


def posterior_of(pieces: Pieces, header: Header, remarks: Remarks, history: bool) -> Posterior:
    taxa, rooted = header.analysis.taxa, header.analysis.clock is not None
    records = []
    for run in range(len(pieces.first["runs"])):
        samples = pieces.table(run, "samples")
        _check_samples(samples, len(taxa), rooted, len(header.columns))
        tables = {name: pieces.table(run, name) for name in ("changes", "proposals", "splits") if history}
        records.append(RunRecord(samples, pieces.statistics(run), **tables))
    return Posterior(
        taxa,
        rooted,
        header.columns,
        tuple(records),
        header.moves,
        header.analysis,
        remarks.settings,
        remarks.versions,
    )


def _header(file: h5py.File) -> Header:
    analysis = decode_analysis(file["analysis/description"].asstr()[()], file["analysis/arrays"])
    return Header(analysis, tuple(file["columns"].asstr()[()]), tuple(file["moves"].asstr()[()]))


def _checkpoint(group: h5py.Group) -> Arrays:
    arrays: Arrays = {}
    for title, part in group.items():
        names: list[str] = []
        part.visit(names.append)
        found = {name: item[...] for name in names if isinstance(item := part[name], h5py.Dataset)}
        if digest(found) != part.attrs["sha256"]:
            raise ValueError("its checkpoint does not match its checksum")
        arrays |= {f"{title}/{name}": array for name, array in found.items()}
    return arrays


def _check_samples(samples: Samples, tips: int, rooted: bool, columns: int) -> None:
    """Compiled code follows the parents without checking them."""
    count, nodes = len(samples.generation), 2 * tips - (1 if rooted else 2)
    if {samples.parent.shape, samples.length.shape} != {(count, nodes)}:
        raise ValueError("its trees have the wrong shape")
    if samples.values.shape != (count, columns):
        raise ValueError("its parameter samples have the wrong shape")
    parent = samples.parent[:, :-1]
    lowest = np.maximum(np.arange(1, nodes), tips)
    if count and ((parent.min(axis=0) < lowest).any() or parent.max() >= nodes):
        raise ValueError("a sampled tree is not a tree")
