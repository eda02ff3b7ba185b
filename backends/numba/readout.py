"""What a caller may read out, pattern by pattern."""

from __future__ import annotations

import math

from mcmcphy.jit.compile import inlined
from mcmcphy.jit.elementary import LOG_2
from mcmcphy.jit.lanes import advance, store
from mcmcphy.likelihood.interface import PartialValues, PatternLikelihoods
from mcmcphy_backends.numba.edges import site_likelihoods
from mcmcphy_backends.numba.layout import EDGE_MATRICES, View, at, side_of
from mcmcphy_backends.numba.matrices import set_matrix


@inlined
def _lanes_in_use(view: View, group: int) -> int:
    return min(view.lanes, len(view.block.constant_codes) - group * view.lanes)


@inlined
def _log(value: float, twos: float) -> float:
    return math.log(value * 1.0) + twos * LOG_2


@inlined
def _write_terms(view: View, request: PatternLikelihoods, group: int) -> None:
    block = view.block
    for lane in range(_lanes_in_use(view, group)):
        pattern = group * view.lanes + lane
        for category in range(view.categories):
            term = advance(view.site_terms, category * (EDGE_MATRICES + 1) * view.lanes + lane)
            request.terms[pattern, category] = _log(term[0], term[EDGE_MATRICES * view.lanes])
        constant = block.constant_chances[block.constant_codes[pattern]] if block.invariant > 0 else 0.0
        request.terms[pattern, view.categories] = math.log(constant)


@inlined
def write_patterns(view: View, request: PatternLikelihoods) -> None:
    set_matrix(view, view.block.edge_matrix, request.edge_length)
    left, right = side_of(view, request.edge_left), side_of(view, request.edge_right)
    for group in range(view.block.groups):
        sites = site_likelihoods(view, left, right, group, False)
        if request.by_category:
            _write_terms(view, request, group)
        scratch = view.site_terms
        store(scratch, 0, sites.value)
        store(scratch, view.lanes, sites.scale)
        for lane in range(_lanes_in_use(view, group)):
            request.logs[group * view.lanes + lane] = _log(scratch[lane], scratch[view.lanes + lane])


@inlined
def write_partial(view: View, request: PartialValues) -> None:
    partial = side_of(view, request.partial)
    for group in range(view.block.groups):
        for category in range(view.categories):
            cell = at(view, partial, group, category).cells
            for lane in range(_lanes_in_use(view, group)):
                pattern = group * view.lanes + lane
                for state in range(view.block.states):
                    request.values[pattern, category, state] = cell[state * view.lanes + lane]
                request.log_scales[pattern, category] = cell[view.width * view.lanes + lane] * LOG_2
