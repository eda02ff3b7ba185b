"""Tree fusing: taking into one tree whichever regions are better in another."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Longs
from mcmcphy.mcmc.search.islands import LOW
from mcmcphy.mcmc.search.points import Point
from mcmcphy.mcmc.search.probe import NOWHERE, Probe, Work
from mcmcphy.mcmc.search.regions import Differences, scope_around

_CYCLES = (2, 4, 12)  # of the visits that compare two trees, for as long as they are close


def rank_regions(probe: Probe, differences: Differences, regions: Longs) -> Work[list[Longs]]:
    """The sets of regions worth grafting, the best first: each alone, and those that are much better together."""
    chosen = [regions[index : index + 1] for index in range(len(regions))]
    if len(regions) < 2:
        return chosen
    base, gains = (yield from probe.go_to(differences.base)), []
    for region in chosen:
        gains.append((yield from probe.go_to(differences.graft(region))) - base)
    groups = [group for group in differences.neighbourhoods(regions) if len(group) < len(regions)]
    for group in [*groups, regions]:
        apart = float(np.dot(np.isin(regions, group), gains[: len(regions)]))
        together = (yield from probe.go_to(differences.graft(group))) - base
        if together > apart + max(LOW, 0.3 * abs(apart)):
            chosen.append(group)
            gains.append(together)
    return [chosen[index] for index in np.argsort(gains, kind="stable")[::-1]]


def _better(probe: Probe, old: Point, new: Point) -> Work[tuple[Point, float]]:
    """The higher of two trees that differ in one scope, and what is gained by it."""
    outside = scope_around(old, np.setdiff1d(old.splits, new.splits), NOWHERE).outside
    points, heights = [old, new], [0.0, 0.0]
    for cycles in _CYCLES:
        for index, point in enumerate(points):
            yield from probe.go_to(point)
            heights[index] = (yield from probe.run(cycles, probe.blind, outside)).heights[1:].mean()
            points[index] = probe.point
        if abs(heights[1] - heights[0]) > 8.0 * math.sqrt(len(old.keys) - len(outside)) / cycles:
            break
    return points[int(np.argmax(heights))], max(0.0, heights[1] - heights[0])


def fuse(probe: Probe, point: Point, donor: Point) -> Work[tuple[Point, float]]:
    """The fused tree, and the most that one region gained. It uses nothing that the run has learned."""
    differences, most = Differences(point, donor), 0.0
    for regions in (
        yield from rank_regions(probe, differences, differences.trading(point.splits, donor.splits))
    ):
        graft = Differences(point, donor).graft(regions)
        if not np.isin(point.splits, graft.splits).all():
            point, gain = yield from _better(probe, point, graft)
            most = max(most, gain)
    return point, most
