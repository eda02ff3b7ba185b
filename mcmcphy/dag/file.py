"""A DAG with its taxa and its history, and the HDF5 file that holds one."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from mcmcphy.dag.graph import ARRAYS, Graph, is_sound
from mcmcphy.errors import InputError
from mcmcphy.formats.text import FilePath
from mcmcphy.jit.arrays import Floats, Ints, Longs
from mcmcphy.store.atomic import replacing
from mcmcphy.store.guard import refuse_inputs
from mcmcphy.store.opening import Kind, open_sound, refusing_malformed
from mcmcphy.store.stream import CheckedStream, read_stream

_FORMAT, _VERSION = "mcmcphy subsplit DAG", 1
_REMAKE = "Make one with `mcmcphy dag build` or `mcmcphy dag search`."
_OTHER = "this is not a DAG file"
# Its checksums are datasets that earlier releases pass over, so they came without a new version.
_DAG = Kind(_FORMAT, "version", _VERSION, _VERSION + 1, _OTHER, _OTHER, _REMAKE, "this DAG file", _REMAKE)


class Growth(NamedTuple):
    """How a DAG with all compatible edges grew, in steps. Step 0 is the start."""

    iteration: Longs  # [step]
    seconds: Floats  # [step]
    step: Ints  # [node]: when it was added


@dataclass(frozen=True, eq=False)
class DagRecord:
    taxa: tuple[str, ...]
    graph: Graph
    growth: Growth | None = None
    details: dict[str, Any] = field(default_factory=dict)  # how it was made


def check_target(path: FilePath, force: bool, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse a place for output before the work is done, not after. Missing folders are made."""
    refuse_inputs([path], inputs)
    if Path(path).is_dir():
        raise InputError("this is a folder", "Give the name of a file to write.", path)
    if Path(path).exists() and not force:
        raise InputError("this file exists already", "Choose another name, or use --force.", path)
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=Path(path).parent).close()
    except OSError as error:
        raise InputError(f"cannot write here ({error.strerror})", "Choose another folder.", path) from None


def write_dag(record: DagRecord, path: FilePath, force: bool) -> None:
    """The file appears whole, or not at all."""
    check_target(path, force, record.details.get("sources", ()))
    arrays = {f"graph/{name}": getattr(record.graph, name) for name in ARRAYS}
    if record.growth:
        arrays |= {f"growth/{name}": array for name, array in record.growth._asdict().items()}
    with replacing(
        Path(path), Path(f"{path}.{os.getpid()}.draft"), lambda: check_target(path, force)
    ) as file:
        file.attrs.update(format=_FORMAT, version=_VERSION, rule=record.graph.rule)
        file.create_dataset("taxa", data=record.taxa, dtype=h5py.string_dtype())
        file.create_dataset("details", data=json.dumps(record.details))
        for name, array in arrays.items():
            file.create_dataset(name, data=array, shuffle=True, compression=1, fletcher32=True)


def read_dag(path: FilePath) -> DagRecord:
    if not Path(path).is_file():
        raise InputError("there is no such file", "Check the path.", path)

    def read(stream: CheckedStream) -> DagRecord:
        with open_sound(stream, Path(path), _DAG) as file, refusing_malformed(Path(path), _DAG):
            return _record(file)

    return read_stream(path, read)


def _record(file: h5py.File) -> DagRecord:
    taxa = tuple(file["taxa"].asstr()[()])
    arrays = {name: file["graph"][name][()] for name in ARRAYS}
    graph = Graph(tips=len(taxa), rule=int(file.attrs["rule"]), **arrays)
    growth = Growth(*(file["growth"][name][()] for name in Growth._fields)) if "growth" in file else None
    if not is_sound(graph) or (growth and np.shape(growth.step) != graph.size.shape):
        raise ValueError("the arrays do not fit together")
    return DagRecord(taxa, graph, growth, json.loads(file["details"][()]))
