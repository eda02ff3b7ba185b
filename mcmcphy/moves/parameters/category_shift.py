"""A move along the ridges, and between the peaks, that rate categories give a partition's rate.

If the categories' rates lie far apart, a small partition's variable sites may fit the second fastest category nearly as
well as the fastest. The partition's rate is then many times higher, and follows the gamma shape along a thin ridge.
"""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import below, normal
from mcmcphy.jit.struct import Struct
from mcmcphy.model.parameter_map import ABSENT, compute_site_rates
from mcmcphy.model.priors import log_parameter_prior
from mcmcphy.model.site_rates.gamma import SHAPE
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.move import Move, Variant
from mcmcphy.moves.parameters.coordinates import Layout, from_line, log_slope, resize, to_line
from mcmcphy.moves.parameters.groups import Group, group_variants
from mcmcphy.moves.state import ABORT, State

WEIGHT = 0.3
# Between the logarithms of the two fastest rates. Categories that lie closer make no valley.
LEAST_GAP, MOST_GAP = 1.2, 10.0
SHAPE_STEP = 0.5


class Shift(Struct):
    layout: Layout
    shape: int  # the parameter, if it is this partition's alone; else ABSENT


@compiled
def fastest_rates(model: Model, block: int) -> tuple[float, float]:
    """The logarithms of the two fastest categories' rates at the model's present values, unscaled."""
    count = model.map.categories[block]
    compute_site_rates(model.map, block, model.values)
    return math.log(model.map.unit_rates[count - 1]), math.log(model.map.unit_rates[max(0, count - 2)])


@compiled(by_address=True)
def category_shift(state: State, shift: Shift) -> float:
    """Change the shape, and rescale so that one of the two fastest categories takes the rate that one of them had."""
    model, layout, log_ratio = state.model, shift.layout, 0.0
    top, second = fastest_rates(model, layout.first_block)
    if shift.shape != ABSENT:
        priors, place = model.priors, model.offsets[shift.shape]
        old = to_line(priors, shift.shape, model.values[place])
        new = old + SHAPE_STEP * normal(state.random)
        model.values[place] = from_line(priors, shift.shape, new)
        log_ratio = log_slope(priors, shift.shape, new) - log_slope(priors, shift.shape, old)
        if not math.isfinite(log_parameter_prior(priors, model.values, shift.shape)):
            return ABORT
    new_top, new_second = fastest_rates(model, layout.first_block)
    if not LEAST_GAP < max(top - second, new_top - new_second) < MOST_GAP:
        return ABORT
    changes = (top - new_second, second - new_top, second - new_second)
    return log_ratio + resize(state, layout, changes[below(state.random, 2 + (shift.shape != ABSENT))])


def _variants(analysis: Analysis, model: Model) -> list[Variant]:
    variants = []
    for _, group, weight, _ in group_variants(analysis, model, WEIGHT):
        assert isinstance(group, Group)
        layout = group.layout
        if layout.end_block and model.map.categories[layout.first_block] > 1:
            shapes = [index for index in layout.parameters if analysis.parameters[index].kind == SHAPE.name]
            shift = Shift(layout=layout, shape=shapes[0] if shapes else ABSENT)
            places = [layout.multiplier, *model.offsets[shapes].tolist()]
            variants.append(
                Variant(f"m{{{layout.multiplier - model.offsets[layout.rates] + 1}}}", shift, weight, places)
            )
    return variants


MOVES = (Move("category_shift", category_shift, "parameter", trees="any", variants=_variants),)
