"""The coalescent in a population that has grown, or shrunk, at a constant rate g.

At age t the population's size is N exp(-g t), so two lineages join at the rate exp(g t) / N. On the *scaled* time
(exp(g t) - 1) / g, that is the coalescent of constant size N.
"""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.components import Citation, TreePrior
from mcmcphy.model.parameter_types import ParameterType, Section, Support
from mcmcphy.model.spec import Clock, Prior
from mcmcphy.model.tree_priors.coalescent import (
    POPULATION_SIZE,
    Coalescent,
    draw_coalescences,
    intervals,
    log_root_density,
    new_coalescent,
    sort_by_age,
    unlike_mrbayes,
)
from mcmcphy.model.tree_priors.process import Process
from mcmcphy.tree.arcs import Tree

GROWTH_RATE = ParameterType(
    "growth_rate",
    Support.REAL,
    phrase="the population's growth rate",
    column="growthRate",
    section=Section.TREE_PRIOR,
    keyword="growth",
    default=Prior("fixed", (0.0,)),
    aliases=("growth_rate", "growth-rate", "growthrate"),
    # A shrinking population may never coalesce, so no simulator could draw its trees.
    prior_in_checks=Prior("gamma", (2.0, 0.25)),
    time_power=-1,
    suits=lambda tree: 1.0 / tree.height,
    vague=Prior("cauchy", (0.0, 1.0)),
    per_substitution_in_block=True,
)


# In this many population sizes of scaled time, all the lineages that can coalesce have done so.
_LONG_WAIT = 40.0


class Growth(Struct):
    coalescent: Coalescent
    rate: float  # at the last call
    size: float  # for which the coalescent's tips were last placed
    # [node] its age at the last call, and that age in scaled time. The tips come first, youngest to oldest.
    age: Floats
    scaled_age: Floats


def _workspace(tips: Floats) -> Growth:
    age = np.append(np.sort(tips), np.full(len(tips), math.nan))
    return Growth(coalescent=new_coalescent(tips), age=age, scaled_age=age.copy())


@compiled
def _rescale(growth: Growth, tree: Tree, rate: float) -> None:
    """Bring the scaled ages up to date. Most proposals change few ages, and not the rate."""
    new_rate = rate != growth.rate
    for node in range(0 if new_rate else tree.anchor, tree.edges):
        age = growth.age[node] if node < tree.anchor else tree.age[node]
        if new_rate or growth.age[node] != age:
            growth.age[node] = age
            growth.scaled_age[node] = math.expm1(rate * age) / rate if rate * age else age
    if new_rate:
        growth.rate, growth.size = rate, math.nan


@compiled
def _log_root_density(growth: Growth, above_tips: float, size: float) -> float:
    """In scaled time. Long gaps between tips are shortened, which changes nothing but saves the small ones' digits."""
    coalescent, tips = growth.coalescent, growth.coalescent.tip_ages
    if size != growth.size:
        for tip in range(1, len(tips)):
            gap = growth.scaled_age[tip] - growth.scaled_age[tip - 1]
            tips[tip] = tips[tip - 1] + min(gap, _LONG_WAIT * size)
        growth.size = size
        coalescent.known[0, 0] = coalescent.known[1, 0] = math.nan
    return log_root_density(coalescent, tips[-1] + above_tips, size)


@compiled(by_address=True)
def _log_density(process: Process, growth: Growth) -> float:
    tree, size, rate = process.tree, process.values[0], process.values[1]
    order, scaled, taxa = growth.coalescent.order, growth.scaled_age, tree.anchor
    _rescale(growth, tree, rate)
    sort_by_age(order, tree.age)
    pair_time, reached, lineages, tip, total = 0.0, 0.0, 0, 0, -len(order) * math.log(size)
    for node in order:
        # Events are ordered by their true ages, since scaled ones can round to the same number.
        while tip < taxa and growth.age[tip] < tree.age[node]:
            pair_time += lineages * (lineages - 1) / 2 * (scaled[tip] - reached)
            reached, lineages, tip = scaled[tip], lineages + 1, tip + 1
        if node != tree.anchor:
            pair_time += lineages * (lineages - 1) / 2 * (scaled[node] - reached)
            reached, lineages = scaled[node], lineages - 1
            total += rate * tree.age[node]
    total -= pair_time / size
    last_wait = scaled[tree.anchor] - reached
    if not math.isfinite(total):
        return -math.inf
    if not process.conditioned:
        return total + rate * tree.age[tree.anchor] - last_wait / size
    # The rest of a long wait cancels between the two densities, where it would round away all else.
    last_wait = min(last_wait, _LONG_WAIT * size)
    log_root = _log_root_density(growth, reached - scaled[taxa - 1] + last_wait, size)
    return total - last_wait / size - log_root if log_root > -math.inf else -math.inf


def _twin(tips: Floats, inner: Floats, size: float, rate: float) -> float:
    from scipy.integrate import quad

    def joining(age: float) -> float:
        return math.exp(rate * age) / size

    waiting = sum(pairs * quad(joining, start, end)[0] for start, end, pairs in intervals(tips, inner))
    return sum(math.log(joining(age)) for age in inner) - waiting


def _simulate(generator: np.random.Generator, tips: Floats, size: float, rate: float) -> Floats:
    return draw_coalescences(
        generator, tips, lambda age, x: math.log(math.exp(rate * age) + rate * size * x) / rate
    )


def _unlike_mrbayes(clock: Clock, rate_is_sampled: bool) -> list[str]:
    sign = (
        "MrBayes 3.2.7a never samples a negative growth rate. If its prior allows one, results will differ."
    )
    return [*unlike_mrbayes(clock, rate_is_sampled), sign]


COMPONENTS = (
    TreePrior(
        name="exponential-growth",
        phrase="exponential-growth coalescent",
        parameters=(POPULATION_SIZE, GROWTH_RATE),
        log_density=_log_density,
        workspace=_workspace,
        twin=_twin,
        simulate=_simulate,
        dated_tips=True,
        aliases={"exponential_growth": "exponential-growth", "exponentialgrowth": "exponential-growth"},
        heeds_treeagepr=False,
        extends="coalescent",
        unlike_mrbayes=_unlike_mrbayes,
        citation=Citation(
            "Griffiths and Tavaré 1994",
            "Sampling theory for neutral alleles in a varying environment. "
            "Philosophical Transactions of the Royal Society B 344:403-410.",
        ),
    ),
)
