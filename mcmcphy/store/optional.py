"""The parts that a file has only if its analysis calls for them. Each says what it is in an attribute."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import h5py

from mcmcphy.store.checked import write_checked
from mcmcphy.store.pieces import Pieces
from mcmcphy.store.records import Attachment, Samples, Series
from mcmcphy.store.schema import SERIES, Arrays, Header, run_group

_ATTACHMENTS, _DECLARATION = "attachments", "declaration"


def check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise ValueError(f"{name!r} cannot name a part of a run file")
    return name


def _declared(group: h5py.Group) -> dict[str, dict[str, Any]]:
    """Whatever has no declaration was put there by some other program."""
    texts = {name: item.attrs.get(_DECLARATION) for name, item in group.items()}
    return {name: json.loads(text) for name, text in texts.items() if text}


def declare_series(dataset: h5py.Dataset, series: Series, place: int) -> None:
    dataset.attrs[_DECLARATION] = json.dumps(asdict(series) | {"place": place})


def read_series(file: h5py.File) -> tuple[Series, ...]:
    found = sorted(_declared(file[run_group(0)].get(SERIES, {})).values(), key=lambda each: each["place"])
    return tuple(
        Series(each["name"], each["meaning"], tuple(each["axes"]), tuple(each["labels"])) for each in found
    )


def series_rows(pieces: Pieces, run: int, header: Header, samples: Samples) -> Arrays:
    found = {series.name: pieces.column(run, SERIES, series.name) for series in header.series}
    sizes = {
        "sample": len(samples.parent),
        "node": samples.parent.shape[1],
        "taxon": len(header.analysis.taxa),
    }
    for series in header.series:
        axes, shape = ("sample", *series.axes), found[series.name].shape
        if len(axes) != len(shape) or shape != tuple(map(sizes.get, axes, shape)):
            raise ValueError(f"its series {series.name} has the wrong shape")
    return found


def declaration_of(name: str, attachment: Attachment) -> str:
    """Raises ValueError or TypeError for what cannot be stored."""
    check_name(name)
    return json.dumps(vars(attachment) | {"arrays": list(map(check_name, attachment.arrays))})


def write_attachments(file: h5py.File, attachments: Mapping[str, Attachment]) -> None:
    for name, attachment in attachments.items():
        group = file.create_group(f"{_ATTACHMENTS}/{name}")
        group.attrs[_DECLARATION] = declaration_of(name, attachment)
        write_checked(group, attachment.arrays)


def read_attachments(file: h5py.File) -> dict[str, Attachment]:
    return {
        name: Attachment(
            each["meaning"],
            tuple(each["generations"]),
            each["facts"],
            {array: file[_ATTACHMENTS][name][array][...] for array in each["arrays"]},
        )
        for name, each in _declared(file.get(_ATTACHMENTS, {})).items()
    }
