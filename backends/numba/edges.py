"""The likelihood across an edge."""

from __future__ import annotations

import math
from typing import NamedTuple

from mcmcphy.jit.compile import inlined
from mcmcphy.jit.elementary import LOG_2, scaled_log
from mcmcphy.jit.lanes import (
    Lanes,
    advance,
    greatest,
    if_positive,
    load,
    maximum,
    multiply_add,
    power_of_two,
    store,
    total,
    widen,
    zeros,
)
from mcmcphy.likelihood.interface import FIRST_DERIVATIVE, LOG_LIKELIHOOD, SECOND_DERIVATIVE, Batch
from mcmcphy_backends.numba.layout import (
    DOUBLES,
    EDGE_MATRICES,
    IMPOSSIBLE,
    ROWS,
    Side,
    View,
    at,
    matrix_of,
    side_of,
)
from mcmcphy_backends.numba.partials import Rows, carried, scale_of, tip_rows


class Sums(NamedTuple):
    """Something for the likelihood and each of its derivatives. Where there is a scale, it applies to all."""

    value: Lanes
    first: Lanes
    second: Lanes
    scale: Lanes


@inlined
def _own_rows(view: View, cell: Side, row: int) -> Rows:
    if cell.is_tip:
        return tip_rows(view, advance(view.indicators, row * view.columns), cell.codes)
    values, lanes = advance(cell.cells, row * view.lanes), view.lanes
    return load(values, 0), load(values, lanes), load(values, 2 * lanes), load(values, 3 * lanes)


@inlined
def _join_categories(view: View, left: Side, right: Side, group: int, orders: int) -> Lanes:
    """Fill `site_terms` with each category's term and scale, and return the largest scale."""
    top = zeros(view.weights) + IMPOSSIBLE
    for category in range(view.categories):
        near, far = at(view, left, group, category), at(view, right, group, category)
        terms = advance(view.site_terms, category * (EDGE_MATRICES + 1) * view.lanes)
        for order in range(orders):
            matrix, term = matrix_of(view, view.block.edge_matrix + order, category), zeros(terms)
            for row in range(0, view.width, ROWS):
                a, b = _own_rows(view, near, row), carried(view, far, matrix, row)
                term = term + (multiply_add(a[0], b[0], a[1] * b[1]) + multiply_add(a[2], b[2], a[3] * b[3]))
            store(terms, order * view.lanes, term)
        scale = if_positive(load(terms, 0), scale_of(view, near) + scale_of(view, far), IMPOSSIBLE)
        store(terms, EDGE_MATRICES * view.lanes, scale)
        top = maximum(scale, top)
    return top


@inlined
def site_likelihoods(view: View, left: Side, right: Side, group: int, derivatives: bool) -> Sums:
    top = _join_categories(view, left, right, group, EDGE_MATRICES if derivatives else 1)
    value = first = second = zeros(view.weights)
    if view.block.invariant > 0:
        value = load(view.constant_terms, group * view.lanes)
        top = if_positive(value, maximum(top, 0.0), top)
        value = if_positive(value, value * power_of_two(0.0 - top), 0.0)
    for category in range(view.categories):
        terms = advance(view.site_terms, category * (EDGE_MATRICES + 1) * view.lanes)
        share = power_of_two(load(terms, EDGE_MATRICES * view.lanes) - top)
        value = multiply_add(load(terms, 0), share, value)
        if derivatives:
            first = multiply_add(load(terms, view.lanes), share, first)
            second = multiply_add(load(terms, 2 * view.lanes), share, second)
    return Sums(value, first, second, top)


@inlined
def no_sums(view: View) -> Sums:
    zero = widen(zeros(view.weights))
    return Sums(zero, zero, zero, zero + IMPOSSIBLE)


@inlined
def _add_logs(sums: Sums, sites: Sums, weights: Lanes, single: bool, derivatives: bool) -> Sums:
    logs = if_positive(widen(sites.value), scaled_log(sites.value, sites.scale, single), -math.inf)
    value, first, second = (
        multiply_add(weights, if_positive(weights, logs, 0.0), sums.value),
        sums.first,
        sums.second,
    )
    if derivatives:
        inverse = if_positive(sites.value, 1.0 / sites.value, 0.0)
        slope = widen(sites.first * inverse)
        first = multiply_add(weights, slope, first)
        second = multiply_add(weights, widen(sites.second * inverse) - slope * slope, second)
    return Sums(value, first, second, sums.scale)


@inlined
def _add_pooled(sums: Sums, sites: Sums, weights: Lanes) -> Sums:
    scale = if_positive(weights, widen(sites.scale), IMPOSSIBLE)
    top = maximum(sums.scale, scale)
    kept, share = power_of_two(sums.scale - top), weights * power_of_two(scale - top)
    return Sums(
        multiply_add(share, widen(sites.value), sums.value * kept),
        multiply_add(share, widen(sites.first), sums.first * kept),
        multiply_add(share, widen(sites.second), sums.second * kept),
        top,
    )


@inlined
def add_groups(view: View, batch: Batch, sums: Sums, first_group: int, end_group: int) -> Sums:
    left, right = side_of(view, batch.edge_left), side_of(view, batch.edge_right)
    if left.is_tip:  # the model is reversible, and a tip makes the matrix cheap
        left, right = right, left
    derivatives = batch.derivatives
    for group in range(first_group, end_group):
        sites = site_likelihoods(view, left, right, group, derivatives)
        weights = widen(load(view.weights, group * view.lanes))
        if view.block.pooled:
            sums = _add_pooled(sums, sites, weights)
        else:
            sums = _add_logs(sums, sites, weights, view.lanes > DOUBLES, derivatives)
    return sums


@inlined
def write_results(view: View, batch: Batch, sums: Sums) -> None:
    if view.block.pooled:
        top = greatest(sums.scale)
        share = power_of_two(sums.scale - top)
        chance = total(sums.value * share)
        value, first = math.log(chance) + top * LOG_2, total(sums.first * share) / chance
        second = total(sums.second * share) / chance - first * first
    else:
        value, first, second = total(sums.value), total(sums.first), total(sums.second)
    row = view.block.index
    batch.results[row, LOG_LIKELIHOOD] = value
    if batch.derivatives:
        batch.results[row, FIRST_DERIVATIVE], batch.results[row, SECOND_DERIVATIVE] = first, second
