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
    given_root,
    intervals,
    new_coalescent,
    sort_by_age,
    unlike_mrbayes,
)
from mcmcphy.model.tree_priors.process import Process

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


class Growth(Struct):
    scaled: Coalescent  # its tips' ages are in scaled time, at `rate`
    rate: float
    tip_ages: Floats  # ascending
    # [node] its age at the last call, and that age in scaled time
    age: Floats
    scaled_age: Floats


def _workspace(tips: Floats) -> Growth:
    unknown, scaled_age = np.full((2, 2 * len(tips)), math.nan)
    return Growth(scaled=new_coalescent(tips), tip_ages=np.sort(tips), age=unknown, scaled_age=scaled_age)


@compiled
def _scaled(age: float, rate: float) -> float:
    return math.expm1(rate * age) / rate if rate * age else age


@compiled
def _rescale(growth: Growth, process: Process, rate: float) -> None:
    """Bring the scaled ages up to date. Most proposals change few ages, and not the rate."""
    tree, new_rate = process.tree, rate != growth.rate
    for node in range(tree.anchor, tree.edges):
        if new_rate or growth.age[node] != tree.age[node]:
            growth.age[node], growth.scaled_age[node] = tree.age[node], _scaled(tree.age[node], rate)
    if new_rate:
        for tip in range(len(growth.tip_ages)):
            growth.scaled.tip_ages[tip] = _scaled(growth.tip_ages[tip], rate)
        growth.scaled.known[0, 0] = growth.scaled.known[1, 0] = math.nan
        growth.rate = rate


@compiled(by_address=True)
def _log_density(process: Process, growth: Growth) -> float:
    tree, scaled, size, rate = process.tree, growth.scaled, process.values[0], process.values[1]
    _rescale(growth, process, rate)
    sort_by_age(scaled.order, tree.age)
    pair_time, reached, lineages, tip, total = 0.0, 0.0, 0, 0, 0.0
    for node in scaled.order:
        # Events are ordered by their true ages, since scaled ones can round to the same number.
        while tip < len(growth.tip_ages) and growth.tip_ages[tip] < tree.age[node]:
            pair_time += lineages * (lineages - 1) / 2 * (scaled.tip_ages[tip] - reached)
            reached, lineages, tip = scaled.tip_ages[tip], lineages + 1, tip + 1
        pair_time += lineages * (lineages - 1) / 2 * (growth.scaled_age[node] - reached)
        reached, lineages = growth.scaled_age[node], lineages - 1
        total += rate * tree.age[node]
    total -= len(scaled.order) * math.log(size) + pair_time / size
    if not math.isfinite(total):
        return -math.inf
    if not process.conditioned:
        return total
    return given_root(scaled, total - rate * tree.age[tree.anchor], reached, size)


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
