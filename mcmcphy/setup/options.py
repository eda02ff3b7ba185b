"""The options that say what is analysed, which every function that reads an alignment shares."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TypedDict


class SiteOptions(TypedDict, total=False):
    """Each is the command-line option of the same name. None means not given."""

    model: str | None
    datatype: str | None
    partitions: str | PathLike[str] | None
    link: str | Sequence[str] | None
    unlink: str | Sequence[str] | None
    prior: str | Sequence[str] | None


class ModelOptions(SiteOptions, total=False):
    """With those of the tree's prior."""

    branch_prior: str | None
    constraint: str | PathLike[str] | Sequence[str | PathLike[str] | Sequence[str]] | None
    topology: str | PathLike[str] | None
    outgroup: str | Sequence[str] | None
    clock: str | None
    tree_prior: str | None
    clock_rate: str | float | None
    root_age: str | float | None
    dates: str | PathLike[str] | None
    date_column: str | int | None
    date_direction: str | None
    date_order: str | None


def refuse_unknown(keywords: Iterable[str], known: type) -> None:
    if unknown := set(keywords) - known.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
