"""The two checksums of a file, both CRC-32, and both ordinary datasets in it.

The *seal* covers every byte, and is found and checked without HDF5. The table of *contents* covers each dataset
and attribute however it is laid out, so it tells a repacked file from a damaged one, and says where damage is.
"""

from __future__ import annotations

import json
import math
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import h5py
import numpy as np

from mcmcphy.store.stream import CheckedStream

GROUP, SEAL, CONTENTS = "checksums", "checksums/bytes", "checksums/contents"
HEAD_BYTES = 1 << 16  # the seal lies within these
_SEAL_TEXT = b"mcmcphy wrote %016d bytes with CRC-32 %08x"
_BLANK_SEAL = _SEAL_TEXT % (0, 0)
_SEAL_PATTERN = re.compile(rb"mcmcphy wrote (\d{16}) bytes with CRC-32 ([0-9a-f]{8})")
_BYTES_AT_ONCE = 1 << 18  # they stay in the processor's cache
_VALUES_AT_ONCE = 1 << 20


class Measure(NamedTuple):
    size: int
    crc: int


class Unreadable(Exception):
    """HDF5 cannot open the group or dataset of this name."""


def reserve_seal(file: h5py.File) -> None:
    """Before anything else is written. HDF5 keeps no checksum of such a dataset, so it can be filled in later."""
    file[SEAL] = np.bytes_(_BLANK_SEAL)


def measure(stream: CheckedStream) -> tuple[Measure, Measure | None]:
    """The file as it is, and as its seal says that it should be. The seal's own numbers count as zeros."""
    block, stated = stream.bytes_at(0, HEAD_BYTES), None
    if seal := _SEAL_PATTERN.search(block):
        stated = stated_by(seal[0])
        block = block[: seal.start()] + _BLANK_SEAL + block[seal.end() :]
    size = crc = 0
    while block:
        size, crc = size + len(block), zlib.crc32(block, crc)
        block = stream.bytes_at(size, _BYTES_AT_ONCE)
    return Measure(size, crc), stated


def stated_by(seal: bytes) -> Measure | None:
    match = _SEAL_PATTERN.fullmatch(seal)
    return Measure(int(match[1]), int(match[2], 16)) if match else None


def seal_for(stream: CheckedStream) -> tuple[int, bytes]:
    """Where the seal was reserved, and what to write there."""
    return stream.bytes_at(0, HEAD_BYTES).index(_BLANK_SEAL), _SEAL_TEXT % measure(stream)[0]


def contents_of(stream: CheckedStream) -> np.bytes_:
    with h5py.File(stream, "r") as file:
        return np.bytes_(json.dumps({name: crc() for name, crc in parts(file)}, separators=(",", ":")))


def parts(item: Any, path: str = "") -> Iterator[tuple[str, Callable[[], int]]]:
    """Each dataset (`runs/1/splits/key`) and attribute (`runs/1/splits@burnin`), with what computes its CRC."""
    for name in item.attrs:
        yield f"{path}@{name}", partial(_attribute_crc, item, name)
    if isinstance(item, h5py.Dataset):
        yield path, partial(_crc, item)
    elif isinstance(item, h5py.Group):
        for name in item:
            below = f"{path}/{name}" if path else name
            if below == GROUP:
                continue
            try:
                if item.id.links.get_info(name.encode()).type == h5py.h5l.TYPE_HARD:
                    yield from parts(item[name], below)
                else:
                    yield below, lambda: -1  # a link, which only another program makes
            except Unreadable:
                raise
            except Exception as error:
                raise Unreadable(below) from error


def _attribute_crc(item: Any, name: str) -> int:
    return _crc(np.asarray(item.attrs[name]))


def _crc(data: Any) -> int:
    shape, dtype = data.shape, data.dtype
    if shape is None:  # HDF5's "empty", which only another program makes
        return -1
    is_text = dtype.kind in "OSU"
    crc = zlib.crc32(f"{'text' if is_text else dtype.name} {list(shape)}".encode())
    step = max(1, _VALUES_AT_ONCE // max(1, math.prod(shape[1:])))
    for rows in (slice(at, at + step) for at in range(0, shape[0], step)) if shape else [...]:
        block = np.asarray(data[rows])
        if is_text:
            crc = zlib.crc32(b"".join(_encoded(text) + b"\0" for text in block.flat), crc)
        else:
            crc = zlib.crc32(np.ascontiguousarray(block, dtype.base.newbyteorder("<")).data, crc)
    return crc


def _encoded(text: object) -> bytes:
    return text if isinstance(text, bytes) else str(text).encode(errors="surrogateescape")
