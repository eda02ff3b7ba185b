"""Writing a job's file. Rows wait in memory until a checkpoint, so samples and sampler are always in step."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.store.analysis import encode_analysis
from mcmcphy.store.atomic import replacing
from mcmcphy.store.checked import checked_dataset, write_checked
from mcmcphy.store.lock import Lock
from mcmcphy.store.optional import check_name, declaration_of, declare_series, write_attachments
from mcmcphy.store.pieces import Pieces, read_pieces
from mcmcphy.store.reader import Saved, posterior_of, read_saved
from mcmcphy.store.records import Attachment, Output, Posterior
from mcmcphy.store.schema import (
    FORMAT,
    FORMAT_VERSION,
    SERIES,
    TABLES,
    Arrays,
    Header,
    Remarks,
    Standing,
    digest,
    run_group,
    segment_path,
    side_folder,
)
from mcmcphy.store.split_table import write_split_table
from mcmcphy.system import remove_file

# A file below this size is rewritten at every checkpoint. A larger one gets segments, and absorbs them when
# they amount to its own size, each counted as at least this: so the cost stays in proportion to the output.
SMALL_BYTES = 1 << 25
_MOST_SEGMENTS = 200  # a reader holds them all open


class _Piece(NamedTuple):
    token: str
    size: int


class Writer:
    def __init__(self, path: Path, header: Header, lock: Lock, *, fresh: bool) -> None:
        """Go on with the file at `path`, or, if `fresh`, replace it at the first commit."""
        self.path, self._header, self._lock, self._fresh = path, header, lock, fresh
        self._rows: dict[str, list[np.ndarray]] = defaultdict(list)
        self._standings: dict[int, Standing] = {}
        self._chain: list[_Piece] = []  # so that adding a segment needs no check of all that is before it
        self.waiting_bytes = 0

    def add(self, run: int, output: Output, standing: Standing) -> None:
        counts = {name: len(rows) for name, rows in output.series.items()}
        if counts != {each.name: len(output.samples.generation) for each in self._header.series}:
            raise ValueError("every declared series, and no other, needs a row for each sample")
        self._standings[run] = standing
        tables = {group: vars(getattr(output, table)) for table, (group, _) in TABLES.items()}
        for group, columns in (tables | {SERIES: output.series}).items():
            for column, rows in columns.items():
                self._rows[f"{run_group(run)}/{group}/{column}"].append(rows)
                self.waiting_bytes += rows.nbytes

    def posterior(self, remarks: Remarks) -> Posterior:
        """All the samples so far, committed or not, without the history."""
        waiting = self._waiting("samples", SERIES)
        return read_pieces(
            self.path,
            lambda stored: posterior_of(Pieces([*stored.all, waiting]), self._header, remarks, False),
        )

    def commit(self, checkpoints: Sequence[Arrays], remarks: Remarks, *, merge: bool | None = None) -> None:
        """Make all that was added durable. In a large job, `merge` demands or forbids a single file."""
        self._lock.check()
        if self._fresh:
            self._rewrite(Pieces([self._waiting()]), checkpoints, remarks)
            return
        self._chain = self._chain or read_pieces(self.path, self._chain_to_extend)
        size, *segments = [piece.size for piece in self._chain] or [0]
        small = size + sum(segments) < SMALL_BYTES
        if not small:
            # First, even if a merge follows: that takes long, and may be killed or fill the disk.
            self._add_segment(checkpoints, remarks)
        if merge is None:
            merge = sum(max(each, SMALL_BYTES) for each in segments) > size or len(segments) >= _MOST_SEGMENTS
        if small or merge:
            waiting = self._waiting()
            read_pieces(
                self.path,
                lambda stored: self._rewrite(
                    Pieces([*stored.all, waiting], stored.close), checkpoints, remarks
                ),
            )

    def write_again(self, saved: Saved) -> None:
        """Rewrite the file under this writer's header, with nothing added."""

        def rewrite(stored: Pieces) -> None:
            for run, statistics in enumerate(saved.statistics):
                self._standings[run] = Standing(statistics, stored.sample_interval(run))
            self._rewrite(stored, saved.checkpoints, saved.remarks)

        read_pieces(self.path, rewrite)

    def _chain_to_extend(self, stored: Pieces) -> list[_Piece]:
        """Empty if the file must be rewritten first, so that it and its segments have one format and header."""
        if stored.version != FORMAT_VERSION or tuple(stored.first["moves"].asstr()[()]) != self._header.moves:
            return []
        return [_Piece(piece.attrs["token"], piece.id.get_filesize()) for piece in stored.all]

    def _waiting(self, *groups: str) -> Arrays:
        """The rows of these groups, or of all."""
        wanted = (name for name in self._rows if not groups or name.split("/")[2] in groups)
        arrays = {}
        for name in wanted:
            rows = self._rows[name]
            rows[:] = [np.concatenate(rows)] if len(rows) > 1 else rows  # so that they are not held twice
            arrays[name] = rows[0]
        return arrays | self._standing_arrays()

    def _standing_arrays(self) -> Arrays:
        arrays = {}
        for run, standing in self._standings.items():
            arrays[f"{run_group(run)}/sample_interval"] = np.array(standing.sample_interval)
            values = dict(vars(standing.statistics))
            if searches := values.pop("searches"):
                values |= {f"searches/{name}": value for name, value in vars(searches).items()}
            for name, value in values.items():
                arrays[f"{run_group(run)}/statistics/{name}"] = np.asarray(value)
        return arrays

    def _add_segment(self, checkpoints: Sequence[Arrays], remarks: Remarks) -> None:
        segment = segment_path(self.path, self._chain[0].token, len(self._chain))
        with self._new_piece(segment, self._chain, Pieces([self._waiting()]), checkpoints, remarks) as file:
            file.attrs["follows"] = self._chain[-1].token

    def _rewrite(self, pieces: Pieces, checkpoints: Sequence[Arrays], remarks: Remarks) -> None:
        with self._new_piece(Path(os.path.realpath(self.path)), [], pieces, checkpoints, remarks) as file:
            _write_header(file, self._header)
            for run in range(len(checkpoints)):
                write_split_table(file[run_group(run)], pieces, run, self._header.analysis)
            pieces.close()  # Windows cannot replace a file that is open
        # What is left is disowned by the new token, and goes at the next rewrite.
        with contextlib.suppress(OSError):
            for absorbed in side_folder(self.path).glob("*.h5"):
                remove_file(absorbed)

    @contextlib.contextmanager
    def _new_piece(
        self,
        path: Path,
        before: list[_Piece],
        pieces: Pieces,
        checkpoints: Sequence[Arrays],
        remarks: Remarks,
    ) -> Iterator[h5py.File]:
        token = uuid.uuid4().hex
        try:
            for abandoned in side_folder(self.path).glob("*.draft"):
                abandoned.unlink(missing_ok=True)
            with replacing(path, side_folder(self.path) / f"{token}.draft", self._lock.check) as file:
                file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, token=token)
                file.attrs.update({name: json.dumps(value) for name, value in vars(remarks).items()})
                file.update(self._standing_arrays())
                for run, checkpoint in enumerate(checkpoints):
                    _write_tables(file[run_group(run)], pieces, run, self._header)
                    _write_checkpoint(file[run_group(run)], checkpoint)
                yield file
                size = file.id.get_filesize()
        except OSError as error:
            raise McmcphyError(self._explain(error)) from error
        self._chain = [*before, _Piece(token, size)]
        self._fresh, self.waiting_bytes = False, 0
        self._rows = {name: [rows[0][:0].copy()] for name, rows in self._rows.items()}

    def _explain(self, error: OSError) -> str:
        cause = f"{self.path}: cannot be written ({error.strerror or error})."
        if self._fresh:
            return f"{cause} Make room, or choose another output."
        return f"{cause} It is whole up to its last checkpoint: make room, then use `mcmcphy resume`."


def attach(path: Path, name: str, attachment: Attachment, tell: Callable[[str], None]) -> None:
    """Keep a result in a job's file, in place of any other of that name. The file is rewritten in today's format."""
    declaration_of(name, attachment)
    with contextlib.ExitStack() as stack:
        try:
            lock = Lock(path, tell)
        except OSError as error:
            fix = "Copy the run to a folder that you can write to."
            raise InputError(f"cannot be written ({error.strerror})", fix, path) from error
        stack.callback(lock.release)
        saved = read_saved(path)
        header = dataclasses.replace(saved.header, attachments=saved.header.attachments | {name: attachment})
        Writer(path, header, lock, fresh=False).write_again(saved)


def _write_header(file: h5py.File, header: Header) -> None:
    description, arrays = encode_analysis(header.analysis)
    file["analysis/description"] = description
    write_checked(file.create_group("analysis/arrays"), arrays)
    if header.seed_trees:
        parent = np.array([tree.parent for tree in header.seed_trees])
        length = np.array([tree.length for tree in header.seed_trees])
        write_checked(file.create_group("seed_trees"), {"parent": parent, "length": length})
    file.attrs["rooted"] = int(header.analysis.clock is not None)
    for name, texts in (("taxa", header.analysis.taxa), ("columns", header.columns), ("moves", header.moves)):
        file[name] = np.array(texts, h5py.string_dtype())
    write_attachments(file, header.attachments)


def _write_tables(group: h5py.Group, pieces: Pieces, run: int, header: Header) -> None:
    def copy(table: str, name: str, column: str) -> h5py.Dataset:
        dataset, start = None, 0
        for block in pieces.blocks(run, table, column):
            if dataset is None:
                shape = (pieces.length(run, table, column), *block.shape[1:])
                dataset = checked_dataset(group, f"{name}/{column}", shape, block.dtype)
            dataset[start : start + len(block)] = block
            start += len(block)
        return dataset

    for table, (name, record) in TABLES.items():
        if table == "splits":
            write_checked(group.create_group(name), vars(pieces.table(run, table)))
        else:
            for field in dataclasses.fields(record):
                copy(table, name, field.name)
    for place, series in enumerate(header.series):
        declare_series(copy(SERIES, SERIES, check_name(series.name)), series, place)


def _write_checkpoint(group: h5py.Group, checkpoint: Arrays) -> None:
    parts: dict[str, Arrays] = defaultdict(dict)
    for path, array in checkpoint.items():
        title, _, name = path.partition("/")
        parts[title][name] = array
    for title, arrays in parts.items():
        part = group.create_group(f"checkpoint/{title}")
        part.attrs["sha256"] = digest(arrays)
        part.update(arrays)
