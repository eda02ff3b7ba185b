"""Pictures and tables: a small DAG for Graphviz, and the curves of a DAG's coverage."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from mcmcphy.dag.coverage import Coverage
from mcmcphy.dag.graph import ABOVE_ROOT, Graph, clade_keys, edge_count, edges_of, members
from mcmcphy.errors import InputError
from mcmcphy.formats.text import FilePath

MOST_DRAWN_EDGES = 5000
PLOT_FORMATS = (".png", ".svg", ".pdf")


def _ranges(taxa: Iterable[int]) -> str:
    """Such as 1-4,7. Taxa are numbered from 1."""
    runs = [[t + 1 for _, t in run] for _, run in groupby(enumerate(sorted(taxa)), lambda p: p[1] - p[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _quoted(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return '"' + printable.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def to_dot(graph: Graph, taxa: Sequence[str]) -> str:
    """A subsplit is a box of two clades. An edge leaves the clade that it divides."""
    if (count := edge_count(graph)) > MOST_DRAWN_EDGES:
        cause = (
            f"this DAG has {count:,} edges, and more than {MOST_DRAWN_EDGES:,} cannot be read in a drawing"
        )
        raise InputError(cause, "Build one from fewer trees.")
    clades, keys = members(graph), clade_keys(graph.keys)
    lines = ["digraph dag {", "  root [shape=point];"]
    lines += [f"  n{t} [shape=none, label={_quoted(f'{t + 1} {name}')}];" for t, name in enumerate(taxa)]
    for node, (lesser, greater) in enumerate(graph.keys[graph.tips :].tolist(), graph.tips):
        label = f"<c0> {_ranges(clades[lesser])}|<c1> {_ranges(clades[greater])}"
        lines.append(f'  n{node} [shape=record, label="{label}"];')
    for parent, child, probability, _ in zip(*edges_of(graph), strict=True):
        tail = "root" if parent == ABOVE_ROOT else f"n{parent}:c{int(graph.keys[parent, 1] == keys[child])}"
        lines.append(f"  {tail} -> n{child}" + (f' [label="{probability:.3g}"];' if probability < 1 else ";"))
    return "\n".join([*lines, "}", ""])


def write_curve(coverage: Coverage, path: FilePath) -> None:
    """As tab-separated columns."""
    rows = zip(*(column.tolist() for column in coverage.curve.values()), strict=True)
    lines = [coverage.curve, *([f"{v:.6g}" if isinstance(v, float) else str(v) for v in row] for row in rows)]
    Path(path).write_text("".join("\t".join(line) + "\n" for line in lines), "utf-8")


def plot_curve(coverage: Coverage, path: FilePath) -> None:
    from matplotlib.figure import Figure

    curve = coverage.curve
    across = ["iteration", "seconds"] if np.isfinite(curve["seconds"]).all() else ["iteration"]
    figure = Figure(figsize=(4.5 * len(across) + 1, 6), layout="constrained")
    for (upper, lower), name in zip(figure.subplots(2, len(across), squeeze=False).T, across, strict=True):
        upper.step(curve[name], curve["coverage"], where="post")
        upper.set(xlabel=name, ylabel="posterior probability held", ylim=(0, 1.02))
        lower.step(curve[name], curve["credible_subsplits_found"], where="post", label="credible")
        lower.step(curve[name], curve["other_subsplits"], where="post", label="not credible")
        lower.axhline(coverage.credible_subsplits, color="grey", linestyle=":", label="all credible ones")
        lower.set(xlabel=name, ylabel="subsplits")
        lower.legend()
    figure.savefig(path)
