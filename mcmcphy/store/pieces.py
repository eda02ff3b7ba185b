"""Opening the pieces of a job, and reading their tables as one."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.store.records import Statistics
from mcmcphy.store.schema import FORMAT, FORMAT_VERSION, TABLES, Remarks, run_group, segment_path
from mcmcphy.store.stream import CheckedStream

_BLOCK_BYTES = 1 << 25
_DAMAGE = (KeyError, OSError, TypeError, ValueError, IndexError, AttributeError, RuntimeError)


def _joined(blocks: Sequence[np.ndarray]) -> np.ndarray:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


class Pieces:
    """Each piece maps the paths of datasets to arrays: an open HDF5 file, or a dict of unwritten rows."""

    def __init__(self, pieces: Sequence[Any], close: Callable[[], None] = lambda: None) -> None:
        self.all, self.first, self.last = list(pieces), pieces[0], pieces[-1]
        self.close = close

    def remarks(self) -> Remarks:
        names = [field.name for field in dataclasses.fields(Remarks)]
        return Remarks(**{name: dict(json.loads(self.last.attrs[name])) for name in names})

    def statistics(self, run: int) -> Statistics:
        names = [field.name for field in dataclasses.fields(Statistics)]
        values = {name: self.last[f"{run_group(run)}/statistics/{name}"][()] for name in names}
        return Statistics(**{name: value if value.ndim else value.item() for name, value in values.items()})

    def blocks(self, run: int, table: str, column: str) -> Iterator[np.ndarray]:
        """One column in order, a bounded block at a time. There is always a block, if only an empty one."""
        group = f"{run_group(run)}/{TABLES[table][0]}"
        interval = int(self.last[f"{run_group(run)}/sample_interval"][()])
        for piece in self.all:
            data = piece[f"{group}/{column}"]
            step = max(1, _BLOCK_BYTES // (data.dtype.itemsize * max(1, math.prod(data.shape[1:]))))
            for start in range(0, max(1, len(data)), step):
                block = data[start : start + step]
                if table == "samples":
                    on_grid = piece[f"{group}/generation"][start : start + step] % interval == 0
                    block = block if on_grid.all() else block[on_grid]
                yield block

    def length(self, run: int, table: str, column: str) -> int:
        if table == "samples":
            return sum(map(len, self.blocks(run, table, "generation")))
        return sum(len(piece[f"{run_group(run)}/{TABLES[table][0]}/{column}"]) for piece in self.all)

    def table(self, run: int, table: str) -> Any:
        """A field of `Output`, for the whole run."""
        record = TABLES[table][1]
        names = [field.name for field in dataclasses.fields(record)]
        columns = {name: _joined(list(self.blocks(run, table, name))) for name in names}
        if table == "splits":
            distinct = np.unique(columns["key"], return_index=True)[1]
            columns = {name: column[distinct] for name, column in columns.items()}
        return record(**columns)


@contextlib.contextmanager
def open_pieces(path: Path) -> Iterator[Pieces]:
    """The newest whole state of a job, even one that is being written."""
    while True:
        with contextlib.ExitStack() as stack:
            identity, pieces = _open_chain(path, stack)
            # If the writer merged the segments meanwhile, some may have gone before they were opened.
            if os.stat(path).st_ino == identity:
                yield Pieces(pieces, stack.close)
                return


@contextlib.contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Turn whatever a malformed file raises into one message."""
    try:
        yield
    except _DAMAGE as error:
        raise InputError(
            f"the run file is damaged ({error})", "If it was copied, copy it again in full.", path
        ) from error


def _open_chain(path: Path, stack: contextlib.ExitStack) -> tuple[int, list[h5py.File]]:
    try:
        stream = stack.enter_context(CheckedStream(path))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Give the .h5 file of a run.", path) from error
    if stream.read(8) != b"\x89HDF\r\n\x1a\n":
        raise InputError("this is not an HDF5 file", "Give the .h5 file that `mcmcphy run` wrote.", path)
    with refusing_damage(path):
        pieces = [stack.enter_context(h5py.File(stream, "r"))]
        _check_format(pieces[0], path)
        token = pieces[0].attrs["token"]
        if not re.fullmatch("[0-9a-f]+", token):
            raise ValueError("its token is not a hexadecimal number")
        with contextlib.suppress(FileNotFoundError):
            while True:
                segment = stack.enter_context(CheckedStream(segment_path(path, token, len(pieces))))
                pieces.append(stack.enter_context(h5py.File(segment, "r")))
    return os.fstat(stream.fileno()).st_ino, pieces


def _check_format(file: h5py.File, path: Path) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError("this HDF5 file is not a run", "Give the .h5 file that `mcmcphy run` wrote.", path)
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"the file has format version {version}, newer than this mcmcphy reads ({FORMAT_VERSION})",
            "Upgrade mcmcphy.",
            path,
        )
