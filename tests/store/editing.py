"""Changing a file as another release of mcmcphy might have written it, with checksums that fit."""

import contextlib

import h5py

from mcmcphy.store import atomic, checksums


@contextlib.contextmanager
def resealed(path):
    with h5py.File(path, "r+") as file:
        yield file
        del file[checksums.CONTENTS]
        file[checksums.SEAL][()] = checksums._BLANK_SEAL
    with atomic._Draft(path, "r+") as stream:
        atomic._seal(stream, path)
