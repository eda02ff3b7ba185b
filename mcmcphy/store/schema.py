"""The layout of a run file, which docs/file-format.md describes.

A job is a chain of *pieces*. The first is the run file itself. The others exist only while a large job runs
or after it was interrupted: they are *segments* in the side folder, each with the rows that followed the
piece before it. No piece is ever changed in place, so any that can be seen is whole.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mcmcphy.model.spec import Analysis
from mcmcphy.store.records import Attachment, Changes, Proposals, Samples, Series, SplitNames, Statistics
from mcmcphy.tree.phylogeny import Phylogeny

FORMAT = "mcmcphy run"
FORMAT_VERSION = 2  # released, so fixed: docs/file-format.md says how to make another

# Each field of `Output`: its group in the file, and its record.
TABLES: dict[str, tuple[str, type]] = {
    "samples": ("samples", Samples),
    "changes": ("history/changes", Changes),
    "proposals": ("history/proposals", Proposals),
    "splits": ("history/splits", SplitNames),
}

SERIES = "series"  # the group, in each run, of `Output.series`

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Header:
    """What never changes in a job."""

    analysis: Analysis
    columns: tuple[str, ...]
    moves: tuple[str, ...]
    seed_trees: tuple[Phylogeny, ...] = ()  # topologies from a DAG, on which the learned proposals lean
    series: tuple[Series, ...] = ()
    attachments: dict[str, Attachment] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Standing:
    """Where one run has got to. Only samples at multiples of `sample_interval` are kept."""

    statistics: Statistics
    sample_interval: int


@dataclass(frozen=True, eq=False)
class Remarks:
    """What the file says about the job as a whole, as JSON. The newest piece's remarks hold."""

    settings: dict[str, Any]
    versions: dict[str, str]
    progress: dict[str, Any]


def run_group(run: int) -> str:
    """Runs are numbered from 1 in the file, as in exports."""
    return f"runs/{run + 1}"


def side_folder(path: Path) -> Path:
    return Path(f"{os.path.realpath(path)}.parts")


def segment_path(path: Path, token: str, number: int) -> Path:
    """Every rewrite of the run file has a new token, which disowns the segments that it absorbed."""
    return side_folder(path) / f"{token}.{number}.h5"


def digest(arrays: Mapping[str, np.ndarray]) -> str:
    """Compiled code trusts a checkpoint's indices, so a damaged one must not reach it."""
    total = hashlib.sha256()
    for name in sorted(arrays):
        total.update(name.encode() + np.asarray(arrays[name]).tobytes())
    return total.hexdigest()
