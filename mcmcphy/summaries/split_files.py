"""The split table as a file: written by `summarize`, and read back as a reference."""

from __future__ import annotations

import csv
from collections.abc import Iterator

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.text import FilePath, excerpt
from mcmcphy.jit.arrays import Flags2, Floats
from mcmcphy.summaries.branches import Spread
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.plain import tab_separated
from mcmcphy.summaries.split_table import SplitTable, abridged, side_names
from mcmcphy.summaries.summary_trees import TreeMaker

_MARKS = np.frombuffer(b".*", np.uint8)
_KINDS = ("# unrooted", "# rooted")
_NAMED = 20


def split_file_lines(kept: Kept, table: SplitTable, maker: TreeMaker) -> Iterator[str]:
    """The first line lists the taxa. A split has a star for each taxon in it, and a dot for the others."""
    spreads = {"length": maker.lengths} | ({"age": maker.ages} if kept.rooted else {})
    header = ["split", "probability", "standard_error", "ess"]
    header += [f"run{run + 1}" for run in range(len(kept.runs))]
    header += [f"{name}_{field}" for name in spreads for field in Spread._fields]
    yield tab_separated([[_KINDS[kept.rooted], *kept.taxa], [*header, "taxa"]])
    blocks = [np.reshape(each.of_splits(table.split), (-1, len(Spread._fields))) for each in spreads.values()]
    numbers = np.column_stack([table.probability, table.error, table.ess, table.by_run.T, *blocks])
    yield tab_separated(
        [_MARKS[members.view(np.uint8)].tobytes().decode(), *row, abridged(side_names(members, kept), _NAMED)]
        for members, row in zip(kept.index.members(table.split), numbers.tolist(), strict=True)
    )


def is_split_file(text: str) -> bool:
    return text.lstrip('"').startswith(_KINDS)


def parse_split_file(text: str, path: FilePath) -> tuple[list[str], bool, Flags2, Floats]:
    """The taxa, whether the splits are clades, their members and their probabilities."""
    lines = csv.reader(text.splitlines(), "excel-tab")
    kind, *taxa = (cell for cell in next(lines) if cell)
    taxa = [name[1:] if name[:2] in ("'=", "'+", "'-", "'@") else name for name in taxa]
    members, probabilities = [], []
    for row in lines:
        if not "".join(row).strip() or row[0].strip().lower() == "split":
            continue
        try:
            probabilities.append(float(row[1].replace(",", ".")))
        except (IndexError, ValueError):
            probabilities.append(np.nan)
        if len(row[0]) != len(taxa) or row[0].strip(".*") or not 0 <= probabilities[-1] <= 1:
            fix = f"Give a dot or star for each of the {len(taxa)} taxa, a tab, and a probability."
            raise InputError(f"{excerpt(' '.join(row))} is not a split", fix, path, lines.line_num)
        members.append([mark == "*" for mark in row[0]])
    if not members:
        raise InputError("this table lists no splits", "Give the run or its trees as the reference.", path)
    return taxa, kind == _KINDS[True], np.array(members), np.array(probabilities)
