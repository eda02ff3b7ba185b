"""Which generations a run keeps, so that its file grows only with the logarithm of its length."""

from __future__ import annotations

import sys
from typing import NamedTuple

from mcmcphy.setup.settings import Settings

# The samples on the grid of the present interval. Small trees are cheap to keep, and mix so fast that with fewer
# the thinning would be the largest part of their error.
MOST_SAMPLED_TIPS, FEWEST_SAMPLES, MOST_SAMPLES = 2_000_000, 20_000, 64_000
# Hundreds of partitions give thousands of columns. Half of FEWEST_WIDE_SAMPLES, as remain after a doubling, still
# let a single run's splits be as precise as the stopping rule asks.
MOST_SAMPLED_VALUES, FEWEST_WIDE_SAMPLES = 16_000_000, 10_000
# The first 2 WINDOW generations keep their changes of topology, and so do the first WINDOW after each power of
# two from 4 WINDOW on.
WINDOW = 2**20
FOR_EVER = sys.maxsize


class SampleShape(NamedTuple):
    taxa: int
    columns: int
    in_pieces: bool = False  # the state then changes once a cycle, and a few thousand cycles reach a verdict


def sample_limit(shape: SampleShape) -> int:
    for_trees = max(MOST_SAMPLED_TIPS // shape.taxa, FEWEST_SAMPLES)
    for_values = max(MOST_SAMPLED_VALUES // shape.columns, FEWEST_WIDE_SAMPLES)
    return min(for_trees, for_values, FEWEST_WIDE_SAMPLES if shape.in_pieces else MOST_SAMPLES)


def sample_interval(settings: Settings, shape: SampleShape, generation: int) -> int:
    """The generations between the samples of a run that has reached this one."""
    if settings.sample_every:
        return settings.sample_every
    interval = 100 * max(1, shape.taxa // (10 if shape.in_pieces else 50))
    while generation > sample_limit(shape) * interval:
        interval *= 2
    return interval


def windows(settings: Settings, generation: int) -> list[tuple[int, int]]:
    """The stretches start < g <= end that keep their changes, up to the first that ends after a generation."""
    if settings.history != "changes":
        return [(0, FOR_EVER)] if settings.history == "full" else [(FOR_EVER, FOR_EVER)]
    found, start = [(0, 2 * WINDOW)], 4 * WINDOW
    while found[-1][1] <= generation:
        found.append((start, start + WINDOW))
        start *= 2
    return found


def next_boundary(settings: Settings, shape: SampleShape, generation: int) -> int:
    """The last generation that is kept under the same rules as the one after this."""
    start, end = windows(settings, generation)[-1]
    boundary = start if generation < start else end
    if settings.sample_every:
        return boundary
    return min(boundary, sample_limit(shape) * sample_interval(settings, shape, generation + 1))
