"""No output may replace what it was made from, even with --force."""

from __future__ import annotations

import os
from collections.abc import Iterable

from mcmcphy.errors import InputError
from mcmcphy.formats.text import FilePath


def refuse_inputs(
    outputs: Iterable[FilePath], inputs: Iterable[FilePath], fix: str = "Choose another name for it."
) -> None:
    sources = list(filter(os.path.exists, inputs))
    for path in filter(os.path.exists, outputs):
        if any(os.path.samefile(path, source) for source in sources):
            raise InputError("this output is one of the inputs", fix, path)
