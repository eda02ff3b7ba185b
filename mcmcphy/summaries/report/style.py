"""The look that all figures share."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH = 9.6  # inches
INK, FAINT, GREY = "#1f2933", "#e4e7eb", "#9aa5b1"
# Okabe and Ito's colours, which stay distinct with any kind of colour blindness.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")

STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 8,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def panels(count: int, columns: int, height: float, right: float = 0.25) -> tuple[Figure, list[Axes]]:
    """A grid with fixed margins, in inches: automatic layout would draw everything twice."""
    rows, width = -(-count // columns), WIDTH / columns
    figure = Figure((WIDTH, rows * height))
    left, below, above = 0.75, 0.48, 0.3
    size = (width - left - right) / WIDTH, (height - below - above) / (rows * height)
    corners = [
        ((place % columns * width + left) / WIDTH, (rows - 1 - place // columns + below / height) / rows)
        for place in range(count)
    ]
    return figure, [figure.add_axes((*corner, *size)) for corner in corners]
