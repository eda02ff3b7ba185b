"""The results that lie beside a run file, and which of them look like mcmcphy's own.

Such a file would pass for a result of the run. Only the ledger can say that it holds no work of a user's.
"""

from __future__ import annotations

import csv
import os
import re
from pathlib import Path

from mcmcphy.errors import InputError
from mcmcphy.summaries.files import file_start, is_marked
from mcmcphy.summaries.ledger import is_untouched
from mcmcphy.summaries.mrbayes.paths import has_our_stamp

_ENDINGS = (
    r"(con|allcompat|map|mcc|ccd)\.(tre|nwk)|(topologies|splits|parameters)\.tsv|trprobs|html|figures"
    r"|(run[0-9]+\.)?[tp]|[plmtv]stat|parts|mcmc|brparams|(con\.tre|trprobs)\.sumt"
)
_TABLE_STARTS = (b"tree\tcount\tfrequency\t", b"name\tmean\tsd\t", b"# unrooted\t", b"# rooted\t")


def results_under(prefix: Path) -> list[Path]:
    """The files that `run`, `summarize`, `report` and `export` would name after this run, whoever wrote them."""
    samples = [Path(f"{prefix}.{ending}") for ending in ("run1.t", "t")]
    # Pooled summaries, and those of its .t files, unless they are another run's.
    infixes = ["pooled", *["mcmcphy"] * any(map(is_marked, samples))]
    stems = [
        prefix.name,
        *(f"{prefix.name}.{each}" for each in infixes if not os.path.exists(f"{prefix}.{each}.h5")),
    ]
    pattern = re.compile(rf"({'|'.join(map(re.escape, stems))})\.({_ENDINGS})")
    named = [prefix.parent / name for name in _names_in(prefix.parent) if pattern.fullmatch(name)]
    figures = [folder / name for folder in named if folder.suffix == ".figures" for name in _names_in(folder)]
    return [path for path in (*named, *figures) if os.path.isfile(path)]


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except OSError:
        return []


def is_ours(path: Path) -> bool:
    """Files with no room for the mark are known by their contents, or by agreeing with a file that has it."""
    try:
        return is_untouched(path) or _is_ours(path)
    except (OSError, ValueError, InputError, csv.Error):
        return False


def _is_ours(path: Path) -> bool:
    start = file_start(path)
    if path.parent.suffix == ".figures" and path.suffix in (".svg", ".pdf"):
        return _is_our_figure(path)
    match path.suffix:
        case ".nwk":
            return is_marked(path.with_suffix(".tre")) and _bare_trees(path) == _bare_trees(
                path.with_suffix(".tre")
            )
        case ".tsv":
            return start.startswith(_TABLE_STARTS) and _is_whole_table(path)
        case ".brparams":
            return start.startswith(b"length") and is_ours(path.with_suffix(".parts"))
        case ".p" if start.startswith(b"[ID: ") and is_marked(trees := path.with_suffix(".t")):
            return start.partition(b"\n")[0] in file_start(trees)
    return is_marked(path) or has_our_stamp(start)


def _bare_trees(path: Path) -> list[str]:
    from mcmcphy.formats.newick import to_newick
    from mcmcphy.formats.trees import read_trees

    taxa = read_trees(path.with_suffix(".tre")).taxa
    return [to_newick(tree) for tree in read_trees(path, taxa).trees]


def _is_whole_table(path: Path) -> bool:
    with path.open(encoding="utf-8", newline="") as file:
        widths = [len(row) for row in csv.reader(file, "excel-tab")]
    return len(set(widths[path.name.endswith("splits.tsv") :])) == 1


def _is_our_figure(path: Path) -> bool:
    """The page holds each SVG figure. A PDF file that was saved again names another program, or has a date."""
    data, page = path.read_bytes(), path.parent.with_suffix(".html")
    if path.suffix == ".pdf":
        return b"/Producer (Matplotlib" in data and b"Date (D:" not in data and data.count(b"%%EOF") == 1
    return is_marked(page) and data[data.index(b"<svg") :] in page.read_bytes()
