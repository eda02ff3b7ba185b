"""Opening the pieces of a job, and reading their tables as one."""

from __future__ import annotations

import contextlib
import dataclasses
import errno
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
from mcmcphy.store.opening import MALFORMED, Kind, damaged, nearly, open_sound, refusing_malformed
from mcmcphy.store.records import Samples, Searches, Statistics
from mcmcphy.store.schema import (
    FORMAT,
    FORMAT_VERSION,
    SERIES,
    TABLES,
    Arrays,
    Remarks,
    run_group,
    segment_path,
    side_folder,
)
from mcmcphy.store.stream import CheckedStream, ReadFailure, Value, reading, with_retries

_BLOCK_BYTES = 1 << 22
_SEGMENT_NAME = re.compile(r"([0-9a-f]+)\.([0-9]+)\.h5")
_GROUPS = {SERIES: SERIES} | {table: group for table, (group, _) in TABLES.items()}
_ROW_A_SAMPLE = ("samples", SERIES)
_RUN = Kind(
    format=FORMAT,
    version_name="format_version",
    newest=FORMAT_VERSION,
    sealed_from=2,
    not_hdf5="this is not an HDF5 file",
    other_hdf5="this HDF5 file is not a run",
    fix_other="Give the .h5 file that `mcmcphy run` wrote.",
    subject="the run file",
    fix="Go back to the file as mcmcphy wrote it: if it was copied, copy it again in full.",
)


def _joined(blocks: Sequence[np.ndarray]) -> np.ndarray:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


class Pieces:
    """Each piece maps the paths of datasets to arrays: an open HDF5 file, or a dict of unwritten rows."""

    def __init__(self, pieces: Sequence[Any], close: Callable[[], None] = lambda: None) -> None:
        self.all, self.first, self.last = list(pieces), pieces[0], pieces[-1]
        self.close = close

    @property
    def version(self) -> int:
        return int(self.first.attrs["format_version"])

    def remarks(self) -> Remarks:
        names = [field.name for field in dataclasses.fields(Remarks)]
        return Remarks(**{name: dict(json.loads(self.last.attrs[name])) for name in names})

    def _record(self, kind: type[Value], group: str, **given: Any) -> Value:
        names = [field.name for field in dataclasses.fields(kind) if field.name not in given]  # type: ignore[arg-type]
        values = {name: self.last[f"{group}/{name}"][()] for name in names}
        return kind(
            **{name: value if value.ndim else value.item() for name, value in values.items()}, **given
        )

    def statistics(self, run: int) -> Statistics:
        group = f"{run_group(run)}/statistics"
        # `in` would also read HDF5's lists of free space, whose damage does no harm.
        searched = self.last.get(f"{group}/searches/made") is not None
        searches = self._record(Searches, f"{group}/searches") if searched else None
        return self._record(Statistics, group, searches=searches)

    def sample_interval(self, run: int) -> int:
        return int(self.last[f"{run_group(run)}/sample_interval"][()])

    def blocks(self, run: int, table: str, column: str, whole: bool = False) -> Iterator[np.ndarray]:
        """One column in order, a bounded block or a `whole` piece at a time.

        There is always a block, if only an empty one.
        """
        interval = self.sample_interval(run)
        for piece in self.all:
            data = piece[f"{run_group(run)}/{_GROUPS[table]}/{column}"]
            row_bytes = data.dtype.itemsize * max(1, math.prod(data.shape[1:]))
            step = max(1, len(data) if whole else _BLOCK_BYTES // row_bytes)
            for start in range(0, max(1, len(data)), step):
                block = data[start : start + step]
                if table in _ROW_A_SAMPLE:
                    generation = piece[f"{run_group(run)}/samples/generation"][start : start + step]
                    on_grid = generation % interval == 0
                    block = block if on_grid.all() else block[on_grid]
                yield block

    def length(self, run: int, table: str, column: str) -> int:
        if table in _ROW_A_SAMPLE:
            return sum(map(len, self.blocks(run, "samples", "generation")))
        return sum(len(piece[f"{run_group(run)}/{_GROUPS[table]}/{column}"]) for piece in self.all)

    def column(self, run: int, table: str, column: str) -> np.ndarray:
        return _joined(list(self.blocks(run, table, column, whole=True)))

    def first_sample(self, run: int) -> Arrays:
        group = self.first[f"{run_group(run)}/samples"]
        return {field.name: group[field.name][0] for field in dataclasses.fields(Samples)}

    def table(self, run: int, table: str) -> Any:
        """A field of `Output`, for the whole run."""
        record = TABLES[table][1]
        names = [field.name for field in dataclasses.fields(record)]
        columns = {name: self.column(run, table, name) for name in names}
        if table == "splits":
            distinct = np.unique(columns["key"], return_index=True)[1]
            columns = {name: column[distinct] for name, column in columns.items()}
        return record(**columns)


def read_pieces(path: Path, read: Callable[[Pieces], Value]) -> Value:
    """Read the newest whole state of a job, even one that is being written. `read` may be called again."""

    def attempt() -> Value:
        while True:
            with contextlib.ExitStack() as stack:
                if pieces := _open_chain(path, stack):
                    with refusing_malformed(path, _RUN):
                        return read(Pieces(pieces, stack.close))

    return with_retries(attempt)


@contextlib.contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Turn whatever is raised by the use of malformed contents into one message."""
    try:
        yield
    except MALFORMED as error:
        raise damaged(path, _RUN, error) from error


def _open_chain(path: Path, stack: contextlib.ExitStack) -> list[h5py.File] | None:
    """None if the writer merged the segments meanwhile, so that some may have gone before they were opened."""
    stream = stack.enter_context(CheckedStream(path))
    pieces = [stack.enter_context(open_sound(stream, path, _RUN))]
    with refusing_malformed(path, _RUN):
        segments = _segments(path, pieces[0].attrs["token"])
    for number in range(1, max(segments, default=0) + 1):
        segment = segment_path(path, pieces[0].attrs["token"], number)
        kind = _segment_kind(path, [each.name for later, each in segments.items() if later > number])
        try:
            own = stack.enter_context(CheckedStream(segment))
        except ReadFailure as failure:
            if _was_replaced(path, stream):
                return None
            if failure.number == errno.ENOENT:
                raise InputError(f"{kind.subject} is missing", kind.fix, segment) from failure
            raise
        pieces.append(stack.enter_context(open_sound(own, segment, kind)))
        before = pieces[-2].attrs.get("token")
        if pieces[-1].attrs.get("follows", before) != before:
            raise InputError(f"{kind.subject} does not follow the piece before it", kind.fix, segment)
    return None if _was_replaced(path, stream) else pieces


def _was_replaced(path: Path, stream: CheckedStream) -> bool:
    # Over NFS, opening a file asks the server, where `stat` may answer from a cache.
    with reading(path), open(path, "rb") as newest:
        return not os.path.sameopenfile(newest.fileno(), stream.fileno())


def _segments(path: Path, token: str) -> dict[int, Path]:
    if not re.fullmatch("[0-9a-f]+", token):
        raise ValueError("its token is not a hexadecimal number")
    folder, names = side_folder(path), []
    with reading(folder), contextlib.suppress(FileNotFoundError, NotADirectoryError):
        names = os.listdir(folder)
    found = [match for name in names if (match := _SEGMENT_NAME.fullmatch(name))]
    if any(nearly(match[1], token) for match in found):
        raise ValueError("its token is one character away from that of its segments")
    return dict(sorted((int(match[2]), folder / match[0]) for match in found if match[1] == token))


def _segment_kind(path: Path, later: list[str]) -> Kind:
    """A segment is of no use without those before it, but those before it are a whole run."""
    subject = f"this segment of {path.name}"
    others = f" and those after it ({later[0]}{f' to {later[-1]}' * (len(later) > 1)})" if later else ""
    fix = (
        f"{path.name} itself is sound. If the run was copied, copy {side_folder(path).name} again in full. "
        f"Or delete this segment{others}: `mcmcphy resume` then goes on from the checkpoint before it."
    )
    other = f"{subject} is damaged (it is some other file)"
    return _RUN._replace(subject=subject, fix=fix, not_hdf5=other, other_hdf5=other, fix_other=fix)
