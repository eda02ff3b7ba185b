"""HDF5 sees one of our files only once it is known to be sound. Here is what users are told of the others."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import h5py

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.store.checksums import HEAD_BYTES, Measure, measure
from mcmcphy.store.inspection import CUT_SHORT, Findings, in_words, inspect_apart
from mcmcphy.store.stream import CheckedStream, ReadFailure

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_WRITE_FLAG = 11  # the byte of HDF5's superblock that is set while a program has the file open for writing
MALFORMED = (KeyError, TypeError, ValueError, IndexError, AttributeError, ArithmeticError)
_NAMES_SHOWN = 3
_inspected: dict[tuple[Measure, Measure | None], Findings] = {}  # the same bytes need no second inspection


class Kind(NamedTuple):
    """A kind of file: a run, a segment of one, or a DAG."""

    format: str
    version_name: str  # of the attribute
    newest: int
    sealed_from: int  # no file of this version or a later one lacks checksums
    not_hdf5: str  # the causes given for some other file
    other_hdf5: str
    fix_other: str
    subject: str  # of "... is damaged"
    fix: str


def damaged(path: Path, kind: Kind, how: object) -> InputError:
    return InputError(f"{kind.subject} is damaged ({how})", kind.fix, path)


@contextlib.contextmanager
def refusing_malformed(path: Path, kind: Kind) -> Iterator[None]:
    """For reading a file that `open_sound` gave. HDF5 can read all of it, so its errors are the machine's."""
    try:
        yield
    except InputError as error:
        if error.path is None:
            raise InputError(error.cause, error.fix, path) from error
        raise
    except MALFORMED as error:
        raise damaged(path, kind, error) from error
    except (OSError, RuntimeError) as error:
        raise McmcphyError(
            f"{path}: passed its checks, but could not be read ({error}). Memory may be short, or another "
            "program may be writing to it."
        ) from error


def open_sound(stream: CheckedStream, path: Path, kind: Kind) -> h5py.File:
    actual, stated = measure(stream)
    if actual != stated:
        _examine(stream, path, kind, actual, stated)
    with refusing_malformed(path, kind):
        file = h5py.File(stream, "r")
        try:
            _check_format(str(file.attrs.get("format")), file.attrs.get(kind.version_name), path, kind)
        except BaseException:
            file.close()
            raise
    return file


def _examine(stream: CheckedStream, path: Path, kind: Kind, actual: Measure, stated: Measure | None) -> None:
    head = stream.bytes_at(0, HEAD_BYTES)
    if not (stated or _resembles_hdf5(head)):
        raise InputError(kind.not_hdf5, kind.fix_other, path)
    found = _inspected.get((actual, stated)) or inspect_apart(stream)
    if found.read_error:
        raise ReadFailure(path, found.read_error)
    if found.obstacle:
        raise McmcphyError(f"{path}: cannot be read here, because {found.obstacle}.")
    _inspected[actual, stated] = found
    if found.format == kind.format:
        _check_format(found.format, found.version, path, kind)
    is_open = head.startswith(_SIGNATURE) and head[_WRITE_FLAG : _WRITE_FLAG + 1] in (b"\x01", b"\x05")
    if found.broken:
        how = found.broken if actual.size else "it is empty"
        if stated and how == CUT_SHORT:
            how += f": it has {actual.size:,} of its {stated.size:,} bytes"
        raise damaged(path, kind, how + "; another program may have it open for writing" * is_open)
    _refuse_changes(found, path, kind)
    if found.has_contents:
        resized = found.seal is not None and found.seal[0] != actual.size and found.seal[1] != actual.crc
        warnings.warn(_what_happened(found, path, resized or is_open), stacklevel=1)


def _resembles_hdf5(head: bytes) -> bool:
    """Even if its start is flipped, zeroed or cut off."""
    alike = sum(own == usual for own, usual in zip(head, _SIGNATURE, strict=False))
    return alike >= min(len(head), 6) or b"OHDR\x02" in head or not any(head[:512])


def _check_format(name: str | None, version: int, path: Path, kind: Kind) -> None:
    if name != kind.format:
        raise InputError(kind.other_hdf5, kind.fix_other, path)
    if version > kind.newest:
        cause = f"the file has format version {version}, newer than this mcmcphy reads ({kind.newest})"
        raise InputError(cause, "Upgrade mcmcphy.", path)


def _refuse_changes(found: Findings, path: Path, kind: Kind) -> None:
    faults = {"changed": found.changed, "missing": found.missing}
    lost = [f"{fault}: {_listed(names)}" for fault, names in faults.items() if names]
    if not found.has_contents and found.format == kind.format and found.version >= kind.sealed_from:
        lost = ["missing: its checksums"]
    if lost:
        cause = f"{kind.subject} is damaged, or another program has edited it ({'; '.join(lost)})"
        raise InputError(cause, kind.fix, path)
    if found.format != kind.format and nearly(found.format or "", kind.format):
        raise damaged(path, kind, "the name of its format is misspelt")
    _check_format(found.format, found.version, path, kind)


def nearly(text: str, other: str) -> bool:
    """Whether they differ in one character."""
    return len(text) == len(other) and sum(map(str.__ne__, text, other)) == 1


def _what_happened(found: Findings, path: Path, rewritten: bool) -> str:
    intact = "All that mcmcphy stored in it still matches its checksums, and is used"
    if found.added:
        return (
            f"{path}: another program has added {_listed(found.added)} to this file. {intact}. "
            "If mcmcphy writes the file again, as `resume` does, the additions are not kept."
        )
    if rewritten:
        return f"{path}: another program, such as h5repack or h5py, has rewritten this file or has it open. {intact}."
    return f"{path}: some of its bytes are damaged or were rewritten, but none that holds data. {intact}."


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(in_words, names[:_NAMES_SHOWN])) + more
