"""Maps of tree space."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mcmcphy.jit.arrays import Longs
from mcmcphy.summaries.diagnosis import Findings
from mcmcphy.summaries.report.style import COLOURS, GREY, colour, panels
from mcmcphy.summaries.tree_space import TreeMap

_OTHER = -1
_LEAST_ISLAND = 0.01


def draw_tree_space(found: Findings) -> Figure:
    figure, grid = panels(4, 2, 3.4, right=1.0)
    coloured = sum(island.probability >= _LEAST_ISLAND for island in found.islands.largest[: len(COLOURS)])
    island = np.where(found.islands.of_tree < coloured, found.islands.of_tree, _OTHER)
    run = np.repeat(np.arange(len(found.kept.runs)), found.kept.sizes)
    for row, (key, name) in enumerate((("robinson_foulds", "Robinson-Foulds"), ("spr", "SPR"))):
        space = found.maps[key]
        for axes, groups, kind in ((grid[2 * row], island, "island"), (grid[2 * row + 1], run, "run")):
            _draw_map(axes, space, found.topologies.rank[space.trees], groups[space.trees], kind)
            bounds = " (some are bounds)" if space.bounded else ""
            axes.set(title=f"{name} distances{bounds}, by {kind}")
            axes.set(
                xlabel=f"{len(space.trees)} trees; the two axes hold {space.explained:.0%} of the spread"
            )
    return figure


def _draw_map(axes: Axes, space: TreeMap, topology: Longs, group: Longs, kind: str) -> None:
    """A circle for each topology in each group, with an area that grows with its count."""
    handles, filled = [], kind == "island"
    for number in np.unique(group).tolist():
        shade, name = (GREY, "other") if number == _OTHER else (colour(number), f"{kind} {number + 1}")
        _, first, count = np.unique(topology[group == number], return_index=True, return_counts=True)
        x, y = space.points[group == number][first].T
        face = shade if filled else "none"
        axes.scatter(
            x, y, 12 + 1500 * (count - 1) / len(group), facecolors=face, edgecolors=shade, alpha=0.65
        )
        handles.append((number == _OTHER, Line2D([], [], c=shade, mfc=face, marker="o", ls="", label=name)))
    ordered = [handle for _, handle in sorted(handles, key=lambda item: item[0])]
    axes.legend(handles=ordered, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)
    axes.margins(0.15)
    axes.set_aspect("equal", "datalim")
    axes.locator_params(nbins=5)
