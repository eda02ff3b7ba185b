"""Mixing the subsets on the host, where BEAGLE cannot: for derivatives, pooled blocks and extreme models."""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.likelihood.interface import FIRST_DERIVATIVE, LOG_LIKELIHOOD, SECOND_DERIVATIVE, Batch
from mcmcphy_backends.beagle.state import BlockState


@compiled
def mix(block: BlockState, pattern: int, derivatives: bool) -> None:
    """Set `site` to a pattern's log L, L'/L and L''/L."""
    sites, site, top = block.sites, block.site, -math.inf
    for subset in range(len(sites)):
        if sites[subset, 0, pattern] > top or math.isnan(sites[subset, 0, pattern]):
            top = sites[subset, 0, pattern]
    site[0], site[1], site[2] = top, 0.0, 0.0
    if top == -math.inf:
        return
    total = 0.0
    for subset in range(block.categories + (block.invariant > 0)):
        share = math.exp(sites[subset, 0, pattern] - top)
        total += share
        if derivatives and share > 0:
            slope = sites[subset, 1, pattern]
            site[1] += share * slope
            site[2] += share * (sites[subset, 2, pattern] + slope * slope)
    site[0], site[1], site[2] = top + math.log(total), site[1] / total, site[2] / total


@compiled
def write_results(block: BlockState, batch: Batch) -> None:
    site = block.site
    value = first = second = 0.0
    top = -math.inf  # a pooled block's sums are in units of exp(top)
    for pattern in range(len(block.weights)):
        weight = block.weights[pattern]
        if weight == 0:
            continue
        mix(block, pattern, batch.derivatives)
        if not block.pooled:
            value += weight * site[0]
            first += weight * site[1]
            second += weight * (site[2] - site[1] * site[1])
        elif site[0] != -math.inf:
            kept = math.exp(min(top - site[0], 0.0))
            top = max(top, site[0])
            weight *= math.exp(site[0] - top)
            value, first = value * kept + weight, first * kept + weight * site[1]
            second = second * kept + weight * site[2]
    if block.pooled:
        value, first, second = top + math.log(value), first / value, second / value - (first / value) ** 2
    batch.results[block.index, LOG_LIKELIHOOD] = value
    if batch.derivatives:
        batch.results[block.index, FIRST_DERIVATIVE] = first
        batch.results[block.index, SECOND_DERIVATIVE] = second
