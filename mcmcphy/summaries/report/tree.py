"""The consensus tree, with a line of text for every taxon however many there are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mcmcphy.jit.arrays import Floats
from mcmcphy.summaries.nesting import tips_below
from mcmcphy.summaries.plain import printable
from mcmcphy.summaries.report.style import COLOURS, INK, WIDTH
from mcmcphy.summaries.summary_trees import SummaryTree

_CERTAIN, _STRONG = 0.995, 0.95
_WEAK_COLOUR = "#c2410c"
_ROW, _CHARACTER, _LEAST_WIDTH, _MARGIN = 0.18, 0.072, 5.0, 0.45  # inches
_OVERVIEW_HEIGHT = 4.5


class _Layout(NamedTuple):
    x: Floats  # distance from the root
    y: Floats  # tips are at 0, 1, 2 ... from the top
    to_scale: bool


def _lay_out(summary: SummaryTree) -> _Layout:
    """Smaller subtrees come first."""
    tree = summary.tree
    parent, nodes = tree.parent.tolist(), len(tree.parent)
    size = tips_below(tree.parent, tree.tips)
    to_scale = bool(np.isfinite(tree.length).all() and tree.length.any())
    children: list[list[int]] = [[] for _ in parent]
    for node in sorted(range(nodes - 1), key=size.__getitem__):
        children[parent[node]].append(node)
    x, y = np.zeros(nodes), np.zeros(nodes)
    for node in reversed(range(tree.tips, nodes)):
        row = y[node]
        for child in children[node]:
            x[child] = x[node] + (tree.length[child] if to_scale else size[node] - size[child])
            y[child], row = row, row + size[child]
    for node in range(tree.tips, nodes):
        y[node] = (y[children[node][0]] + y[children[node][-1]]) / 2
    return _Layout(x, y, to_scale)


def _draw_branches(axes: Axes, summary: SummaryTree, layout: _Layout, width: float) -> None:
    (x, y, _), above = layout, summary.tree.parent[:-1]
    gap = np.full(len(above), np.nan)
    axes.plot(
        np.ravel([x[above], x[above], gap], "F"), np.ravel([y[above], y[:-1], gap], "F"), c=INK, lw=width
    )
    weak = summary.support[:-1] < _STRONG
    for chosen, shade in ((~weak, INK), (weak, _WEAK_COLOUR)):
        ends = [
            np.array(parts)[:, chosen].ravel("F")
            for parts in ([x[above], x[:-1], gap], [y[:-1], y[:-1], gap])
        ]
        axes.plot(*ends, c=shade, lw=width)
    axes.set(ylim=(summary.tree.tips - 0.2, -0.8), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.spines["bottom"].set_visible(layout.to_scale)
    axes.xaxis.set_visible(layout.to_scale)


def draw_overview(summary: SummaryTree) -> Figure:
    figure = Figure((WIDTH, _OVERVIEW_HEIGHT))
    axes = figure.add_axes((0.02, 0.01, 0.96, 0.98))
    _draw_branches(axes, summary, _lay_out(summary), 0.5)
    axes.set_axis_off()
    return figure


def draw_tree(summary: SummaryTree, youngest_date: float | None = None) -> Figure:
    layout, tips = _lay_out(summary), summary.tree.tips
    names = [printable(name).replace("\n", " ") for name in summary.taxa]
    label_width = _CHARACTER * max(map(len, names)) + 0.15
    tree_width = max(_LEAST_WIDTH, WIDTH - label_width - _MARGIN)
    width, height = _MARGIN + tree_width + label_width, _ROW * tips + _MARGIN + 0.3
    figure = Figure((width, height))
    axes = figure.add_axes((_MARGIN / width, _MARGIN / height, tree_width / width, _ROW * tips / height))
    _draw_branches(axes, summary, layout, 1.0)
    if summary.ages and layout.to_scale:
        _draw_ages(axes, summary, layout, youngest_date)
    else:
        axes.set(xlim=(-0.005 * layout.x.max(), 1.005 * layout.x.max()), xlabel="substitutions a site")
    axes.tick_params(top=tips > 40, labeltop=tips > 40)
    _label(axes, summary, layout, names, np.ptp(axes.get_xlim()) / tree_width)
    return figure


def _label(axes: Axes, summary: SummaryTree, layout: _Layout, names: list[str], inch: float) -> None:
    x, y, _ = layout
    for tip, name in enumerate(names):
        axes.text(x[tip] + 0.05 * inch, y[tip] + 0.22, name, size=8.5)
    inner = np.arange(len(names), len(x) - 1)
    certain = summary.support[inner] >= _CERTAIN
    axes.plot(x[inner[certain]], y[inner[certain]], "o", ms=3, c=INK)
    for node in inner[~certain]:
        shade = INK if summary.support[node] >= _STRONG else _WEAK_COLOUR
        text = f"{summary.support[node]:.2f}"
        axes.text(x[node] - 0.025 * inch, y[node] - 0.17, text, size=6.5, c=shade, ha="right")


def _draw_ages(axes: Axes, summary: SummaryTree, layout: _Layout, youngest_date: float | None) -> None:
    tips, now = summary.tree.tips, layout.x.max()
    oldest, youngest = np.array([(age.upper, age.lower) for age in summary.ages[tips:]]).T
    axes.hlines(layout.y[tips:], now - oldest, now - youngest, color=COLOURS[4], lw=4, alpha=0.55, zorder=1)
    span = max(now, oldest.max())
    if youngest_date is None:
        values = np.array(MaxNLocator(10, steps=[1, 2, 5]).tick_values(0, span))
        places = now - values
    else:
        values = np.array(MaxNLocator(10, steps=[1, 2, 5]).tick_values(youngest_date - span, youngest_date))
        places = now + values - youngest_date
    axes.set_xticks(places, [f"{value:.7g}" for value in values])
    axes.set(xlim=(now - 1.01 * span, now + 0.005 * span), xlabel="age" if youngest_date is None else "year")
