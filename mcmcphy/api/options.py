"""The options that say what is analysed, which every function that reads an alignment shares."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TypedDict


class ModelOptions(TypedDict, total=False):
    """Each is the command-line option of the same name. None means not given."""

    model: str | None
    datatype: str | None
    partitions: str | PathLike[str] | None
    link: str | Sequence[str] | None
    unlink: str | Sequence[str] | None
    prior: str | Sequence[str] | None
    branch_prior: str | None
    constraint: str | PathLike[str] | Sequence[str | PathLike[str] | Sequence[str]] | None
    topology: str | PathLike[str] | None
    outgroup: str | Sequence[str] | None
    clock: str | None
    tree_prior: str | None
    clock_rate: str | float | None
    root_age: str | float | None
    dates: str | PathLike[str] | None
    date_order: str | None
