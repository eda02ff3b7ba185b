"""Datasets whose bytes HDF5 checks as it reads them, so that damage is an error and never a wrong sample."""

from __future__ import annotations

import math
from collections.abc import Mapping

import h5py
import numpy as np

# Well within HDF5's cache of chunks, so that a half-written one is never read back from the file.
_CHUNK_BYTES = 1 << 18


def checked_dataset(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: np.dtype) -> h5py.Dataset:
    if not shape or 0 in shape:
        return group.create_dataset(name, shape, dtype)
    chunks = math.ceil(math.prod(shape) * dtype.itemsize / _CHUNK_BYTES)
    rows = math.ceil(shape[0] / chunks)
    # Level 0 only adds zlib's checksum. HDF5's own, Fletcher-32, passes a chunk that has become all zeros.
    return group.create_dataset(
        name, shape, dtype, chunks=(rows, *shape[1:]), compression="gzip", compression_opts=0
    )


def write_checked(group: h5py.Group, arrays: Mapping[str, np.ndarray]) -> None:
    for name, array in arrays.items():
        checked_dataset(group, name, array.shape, array.dtype)[...] = array
