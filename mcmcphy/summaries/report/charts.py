"""Traces, the agreement of runs on splits, and the temperature ladder."""

from __future__ import annotations

import math
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from mcmcphy.summaries.checks import LARGEST_ASDSF
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.parameters import ParameterRow
from mcmcphy.summaries.plain import printable
from mcmcphy.summaries.report.style import FAINT, GREY, colour, panels
from mcmcphy.summaries.split_table import SplitTable, asdsf_over_time

MOST_TRACES = 18
_TRACE_POINTS, _BINS = 500, 24
_DENSITY_WIDTH = 0.15  # of the trace's


def draw_traces(kept: Kept, parameters: list[ParameterRow]) -> Figure:
    """With too many parameters, the first and those that mix worst."""
    others = sorted(parameters[1:], key=lambda row: math.inf if math.isnan(row.ess) else row.ess)
    shown = [row for row in parameters if row is parameters[0] or row in others[: MOST_TRACES - 1]]
    figure, grid = panels(len(shown), 3 if len(shown) > 2 else 2, 1.75, right=0.45)
    for axes, row in zip(grid, shown, strict=True):
        _draw_trace(axes, kept, kept.posterior.columns.index(row.name))
        axes.set_title(printable(row.name) + ("" if math.isnan(row.ess) else f" (ESS {row.ess:,.0f})"))
    return figure


def _draw_trace(axes: Axes, kept: Kept, column: int) -> None:
    low, high = kept.values[:, column].min(), kept.values[:, column].max()
    margin = 0.08 * (high - low) + 1e-6 * abs(high) or 1
    edges = np.linspace(low - margin, high + margin, _BINS + 1)
    shares = [np.histogram(kept.values[run, column], edges)[0] / (run.stop - run.start) for run in kept.runs]
    for number, run in enumerate(kept.posterior.runs):
        rows = slice(None, None, -(-len(run.samples.generation) // _TRACE_POINTS))
        axes.plot(
            run.samples.generation[rows],
            run.samples.values[rows, column],
            c=colour(number),
            lw=0.5,
            alpha=0.75,
        )
        density = 1.02 + _DENSITY_WIDTH * shares[number] / np.max(shares)
        beside = axes.get_yaxis_transform()
        axes.plot(
            density, (edges[1:] + edges[:-1]) / 2, c=colour(number), lw=1, transform=beside, clip_on=False
        )
    axes.axvspan(0, max(kept.generation[run.start] for run in kept.runs), color=FAINT, lw=0, zorder=0)
    axes.set(xlim=(0, max(1, kept.generation.max())), ylim=(edges[0], edges[-1]))
    axes.yaxis.set_major_locator(MaxNLocator(3))
    _count_generations(axes, 4)


def _count_generations(axes: Axes, ticks: int) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def draw_splits(kept: Kept, table: SplitTable) -> Figure:
    figure, (pairs, history) = panels(2, 2, 3.6)
    _draw_agreement(pairs, kept, table)
    generations, values = asdsf_over_time(kept)
    history.set(title="ASDSF over time", xlabel="generation")
    if not (values > 0).any():
        reason = "It takes two runs." if len(kept.runs) < 2 else "The runs never differed."
        history.text(0.5, 0.5, reason, ha="center", c=GREY)
        history.set(xticks=[], yticks=[])
        return figure
    history.axhline(LARGEST_ASDSF, c=GREY, ls="--", lw=0.8)
    history.semilogy(generations, np.where(values > 0, values, np.nan), c=colour(0))
    decades = 10.0 ** np.arange(np.floor(np.log10(min(values[values > 0].min(), LARGEST_ASDSF))), 1)
    history.set_yticks(decades, [f"{decade:g}" for decade in decades])
    history.yaxis.set_minor_locator(NullLocator())
    history.set_xlim(0, generations[-1])
    _count_generations(history, 6)
    return figure


def _draw_agreement(axes: Axes, kept: Kept, table: SplitTable) -> None:
    shares, names = table.by_run, ("run 1", "run 2")
    if len(shares) == 1:
        halves = slice(kept.count // 2), slice(kept.count // 2, None)
        shares = np.array(
            [kept.index.counts(half)[table.split] / len(kept.generation[half]) for half in halves]
        )
        names = "first half", "second half"
    elif len(shares) > 2:
        names = "one run", "a later run"
    points = np.concatenate([np.column_stack(pair) for pair in combinations(shares, 2)])
    axes.plot([0, 1], [0, 1], c=GREY, lw=0.8)
    axes.plot(*np.unique(points.round(3), axis=0).T, "o", ms=4, mew=0, alpha=0.6, c=colour(0))
    title = f"{'Clade' if kept.rooted else 'Split'} frequencies"
    axes.set(title=title, xlabel=names[0], ylabel=names[1], xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))


def draw_ladder(ladders: list[dict[str, Any]]) -> Figure:
    figure, (powers, swaps) = panels(2, 2, 2.4)
    for number, ladder in enumerate(ladders):
        chains = np.arange(1, len(ladder["powers"]) + 1)
        powers.plot(chains, ladder["powers"], "o-", ms=4, c=colour(number), label=f"run {number + 1}")
        swaps.plot(chains[1:] - 0.5, ladder["swap_rates"], "o-", ms=4, c=colour(number))
    for axes, title in ((powers, "Power on the likelihood"), (swaps, "Swaps accepted between neighbours")):
        axes.set(title=title, xlabel="chain, from cold to hot", xlim=(0.8, chains[-1] + 0.2), ylim=(0, 1.05))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    powers.legend(loc="lower left", ncols=4)
    return figure
