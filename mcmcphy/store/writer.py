"""Writing a job's file. Rows wait in memory until a checkpoint, so samples and sampler are always in step."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np

from mcmcphy.errors import McmcphyError
from mcmcphy.store.analysis import encode_analysis
from mcmcphy.store.atomic import replacing
from mcmcphy.store.checked import checked_dataset, write_checked
from mcmcphy.store.lock import Lock
from mcmcphy.store.pieces import Pieces, open_pieces
from mcmcphy.store.reader import posterior_of
from mcmcphy.store.records import Output, Posterior
from mcmcphy.store.schema import (
    FORMAT,
    FORMAT_VERSION,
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


class Writer:
    def __init__(self, path: Path, header: Header, lock: Lock, *, fresh: bool) -> None:
        """Go on with the file at `path`, or, if `fresh`, replace it at the first commit."""
        self.path, self._header, self._lock, self._fresh = path, header, lock, fresh
        self._rows: dict[str, list[np.ndarray]] = defaultdict(list)
        self._standings: dict[int, Standing] = {}
        self.waiting_bytes = 0

    def add(self, run: int, output: Output, standing: Standing) -> None:
        self._standings[run] = standing
        for table, (group, _) in TABLES.items():
            for column, rows in vars(getattr(output, table)).items():
                self._rows[f"{run_group(run)}/{group}/{column}"].append(rows)
                self.waiting_bytes += rows.nbytes

    def posterior(self, remarks: Remarks) -> Posterior:
        """All the samples so far, committed or not, without the history."""
        with open_pieces(self.path) as stored:
            return posterior_of(Pieces([*stored.all, self._waiting("samples")]), self._header, remarks, False)

    def commit(self, checkpoints: Sequence[Arrays], remarks: Remarks, *, merge: bool | None = None) -> None:
        """Make all that was added durable. In a large job, `merge` demands or forbids a single file."""
        self._lock.check()
        try:
            if self._fresh:
                self._rewrite(Pieces([self._waiting(*TABLES)]), checkpoints, remarks)
            else:
                with open_pieces(self.path) as stored:
                    self._extend(stored, checkpoints, remarks, merge)
        except OSError as error:
            raise McmcphyError(self._explain(error)) from error
        self._fresh, self.waiting_bytes = False, 0
        self._rows = {name: [rows[0][:0].copy()] for name, rows in self._rows.items()}

    def _waiting(self, *tables: str) -> Arrays:
        groups = tuple(f"{run_group(run)}/{TABLES[table][0]}/" for run in self._standings for table in tables)
        piece = {name: np.concatenate(rows) for name, rows in self._rows.items() if name.startswith(groups)}
        return piece | self._standing_arrays()

    def _standing_arrays(self) -> Arrays:
        arrays = {}
        for run, standing in self._standings.items():
            arrays[f"{run_group(run)}/sample_interval"] = np.array(standing.sample_interval)
            for name, value in vars(standing.statistics).items():
                arrays[f"{run_group(run)}/statistics/{name}"] = np.asarray(value)
        return arrays

    def _extend(
        self, stored: Pieces, checkpoints: Sequence[Arrays], remarks: Remarks, merge: bool | None
    ) -> None:
        waiting = self._waiting(*TABLES)
        size, *segments = (piece.id.get_filesize() for piece in stored.all)
        small = size + sum(segments) < SMALL_BYTES
        if not small:
            # First, even if a merge follows: that takes long, and may be killed or fill the disk.
            segment = segment_path(self.path, stored.first.attrs["token"], len(stored.all))
            with self._new_piece(segment, Pieces([waiting]), checkpoints, remarks):
                pass
        if merge is None:
            merge = sum(max(each, SMALL_BYTES) for each in segments) > size or len(segments) >= _MOST_SEGMENTS
        if small or merge:
            self._rewrite(Pieces([*stored.all, waiting], stored.close), checkpoints, remarks)

    def _rewrite(self, pieces: Pieces, checkpoints: Sequence[Arrays], remarks: Remarks) -> None:
        with self._new_piece(Path(os.path.realpath(self.path)), pieces, checkpoints, remarks) as file:
            _write_header(file, self._header)
            for run in self._standings:
                write_split_table(file[run_group(run)], pieces, run, self._header.analysis)
            pieces.close()  # Windows cannot replace a file that is open
        for absorbed in side_folder(self.path).glob("*.h5"):
            remove_file(absorbed)

    @contextlib.contextmanager
    def _new_piece(
        self, path: Path, pieces: Pieces, checkpoints: Sequence[Arrays], remarks: Remarks
    ) -> Iterator[h5py.File]:
        token = uuid.uuid4().hex
        for abandoned in side_folder(self.path).glob("*.draft"):
            abandoned.unlink(missing_ok=True)
        with replacing(path, side_folder(self.path) / f"{token}.draft", self._lock.check) as file:
            file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, token=token)
            file.attrs.update({name: json.dumps(value) for name, value in vars(remarks).items()})
            file.update(self._standing_arrays())
            for run, checkpoint in enumerate(checkpoints):
                _write_tables(file[run_group(run)], pieces, run)
                _write_checkpoint(file[run_group(run)], checkpoint)
            yield file

    def _explain(self, error: OSError) -> str:
        cause = f"{self.path}: cannot be written ({error.strerror or error})."
        if self._fresh:
            return f"{cause} Make room, or choose another output."
        return f"{cause} It is whole up to its last checkpoint: make room, then use `mcmcphy resume`."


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


def _write_tables(group: h5py.Group, pieces: Pieces, run: int) -> None:
    for table, (name, record) in TABLES.items():
        if table == "splits":
            write_checked(group.create_group(name), vars(pieces.table(run, table)))
            continue
        for column in (field.name for field in dataclasses.fields(record)):
            dataset, start = None, 0
            for block in pieces.blocks(run, table, column):
                if dataset is None:
                    shape = (pieces.length(run, table, column), *block.shape[1:])
                    dataset = checked_dataset(group, f"{name}/{column}", shape, block.dtype)
                dataset[start : start + len(block)] = block
                start += len(block)


def _write_checkpoint(group: h5py.Group, checkpoint: Arrays) -> None:
    parts: dict[str, Arrays] = defaultdict(dict)
    for path, array in checkpoint.items():
        title, _, name = path.partition("/")
        parts[title][name] = array
    for title, arrays in parts.items():
        part = group.create_group(f"checkpoint/{title}")
        part.attrs["sha256"] = digest(arrays)
        part.update(arrays)
