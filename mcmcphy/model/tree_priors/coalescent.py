"""The constant-size coalescent, with tips of any ages. docs/time-trees.md derives both densities."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.components import Citation, TreePrior
from mcmcphy.model.parameter_types import ParameterType, Section, Support
from mcmcphy.model.spec import Clock, Prior
from mcmcphy.model.tree_priors.process import ANY_SCALE, Process

POPULATION_SIZE = ParameterType(
    "population_size",  # two lineages coalesce at the rate 1 / population_size
    Support.POSITIVE,
    phrase="the population size",
    column="popsize",
    section=Section.TREE_PRIOR,
    keyword="popsize",
    default=Prior("gamma", (1.0, 10.0)),
    aliases=("population_size", "population-size"),
    start=0.5,
    prior_in_checks=Prior("lognormal", (-1.5, 0.5)),
    time_power=1,
    suits=lambda tree: tree.length / (2 * math.log(tree.taxa + 1)),
    vague=ANY_SCALE,
    individuals_in_block=True,
)

_NEGLIGIBLE = 1e-17
_UNDERFLOW = 1e-280
_MOST_EVENTS = 64.0  # expected in one step of the series, so that its terms cannot overflow


class Coalescent(Struct):
    tip_ages: Floats  # ascending
    order: Ints  # the inner nodes, by their ages at the last call
    known: Floats2  # the last two root ages, population sizes and `log_root_density`s; the latest first
    # [lineages] scratch
    chance: Floats
    term: Floats


def new_coalescent(tip_ages: Floats) -> Coalescent:
    taxa = len(tip_ages)
    return Coalescent(
        tip_ages=np.sort(tip_ages),
        order=np.arange(taxa, 2 * taxa - 1),
        known=np.zeros((2, 3)),
        chance=np.zeros(taxa + 2),
        term=np.zeros(taxa + 2),
    )


@compiled
def sort_by_age(order: Ints, age: Floats) -> None:
    """Insertion sort, as a proposal leaves nearly all in order."""
    for index in range(1, len(order)):
        node, place = order[index], index
        while place > 0 and age[order[place - 1]] > age[node]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = node


@compiled
def log_coalescent(coalescent: Coalescent, age: Floats, size: float) -> float:
    """The log density of a tree whose nodes have these ages."""
    tip_ages = coalescent.tip_ages
    sort_by_age(coalescent.order, age)
    # A lineage that joins k others adds k pairs from then on; a coalescence that leaves k takes k away.
    pair_time, lineages, tip = 0.0, 0, 0
    for node in coalescent.order:
        while tip < len(tip_ages) and tip_ages[tip] < age[node]:
            pair_time -= lineages * tip_ages[tip]
            lineages += 1
            tip += 1
        lineages -= 1
        pair_time += lineages * age[node]
    return -len(coalescent.order) * math.log(size) - pair_time / size


@compiled
def _pairs(lineages: int) -> float:
    return 0.5 * lineages * (lineages - 1)


@compiled
def _step(coalescent: Coalescent, fewest: int, most: int, time: float) -> float:
    """Advance the chances of each number of lineages, rescale them, and return the log of the scale.

    The matrix exponential's series is shifted so that no term is negative. Small chances then stay exact.
    """
    chance, term, fastest = coalescent.chance, coalescent.term, _pairs(most)
    for lineages in range(fewest, most + 1):
        term[lineages] = chance[lineages]
    term[most + 1] = 0.0
    degree, changing = 0, True
    while changing:
        degree, changing = degree + 1, False
        for lineages in range(fewest, most + 1):
            flow = term[lineages] * (fastest - _pairs(lineages)) + term[lineages + 1] * _pairs(lineages + 1)
            term[lineages] = flow * (time / degree) if flow > _UNDERFLOW else 0.0
            chance[lineages] += term[lineages]
            changing |= term[lineages] > _NEGLIGIBLE * chance[lineages]
    total = 0.0
    for lineages in range(fewest, most + 1):
        total += chance[lineages]
    for lineages in range(fewest, most + 1):
        chance[lineages] /= total
    return math.log(total) - fastest * time


@compiled
def _root_density(coalescent: Coalescent, root_age: float, size: float) -> float:
    tip_ages, chance = coalescent.tip_ages, coalescent.chance
    chance[0], most, log_scale = 1.0, 0, 0.0
    for tip in range(len(tip_ages)):
        most += 1
        for lineages in range(most, 0, -1):
            chance[lineages] = chance[lineages - 1]
        chance[0] = 0.0
        last = tip == len(tip_ages) - 1
        fewest = 2 if last else 1
        time = ((root_age if last else tip_ages[tip + 1]) - tip_ages[tip]) / size
        while time > 0.0:
            while most > fewest and chance[most] < _NEGLIGIBLE:
                most -= 1
            step = time if most == fewest else min(time, _MOST_EVENTS / _pairs(most))
            log_scale += _step(coalescent, fewest, most, step)
            time -= step
    return log_scale + math.log(chance[2] / size)


@compiled
def log_root_density(coalescent: Coalescent, root_age: float, size: float) -> float:
    """The log density of the root's age; -inf where it underflows. Most proposals change neither argument."""
    known = coalescent.known
    if known[0, 0] != root_age or known[0, 1] != size:
        if known[1, 0] != root_age or known[1, 1] != size:
            known[1, 0], known[1, 1], known[1, 2] = root_age, size, _root_density(coalescent, root_age, size)
        for column in range(3):
            known[0, column], known[1, column] = known[1, column], known[0, column]
    return known[0, 2]


@compiled(by_address=True)
def _log_density(process: Process, coalescent: Coalescent) -> float:
    tree, size = process.tree, process.values[0]
    total = log_coalescent(coalescent, tree.age, size)
    if not process.conditioned:
        return total
    log_root = log_root_density(coalescent, tree.age[tree.anchor], size)
    return total - log_root if log_root > -math.inf else -math.inf


def intervals(tips: Floats, inner: Floats) -> Iterator[tuple[float, float, int]]:
    """For twins: each stretch between two events, and the pairs of lineages in it."""
    for start, end in itertools.pairwise(np.unique(np.concatenate([tips, inner]))):
        yield start, end, math.comb(int((tips <= start).sum() - (inner <= start).sum()), 2)


def _twin(tips: Floats, inner: Floats, size: float) -> float:
    waiting = sum(pairs * (end - start) / size for start, end, pairs in intervals(tips, inner))
    return -waiting - len(inner) * math.log(size)


def draw_coalescences(
    generator: np.random.Generator, tips: Floats, next_event: Callable[[float, float], float]
) -> Floats:
    """For simulators. `next_event(age, x)` is the age by which a pair has had x more coalescences, on average."""
    inner: list[float] = []
    for sampled, (age, next_tip) in enumerate(itertools.pairwise([*np.sort(tips), math.inf]), 1):
        while (pairs := math.comb(sampled - len(inner), 2)) > 0:
            if (age := next_event(age, generator.exponential(1 / pairs))) >= next_tip:
                break
            inner.append(age)
    return np.array(inner)


def unlike_mrbayes(clock: Clock, rate_is_sampled: bool) -> list[str]:
    faults = [
        *["counts every lineage from the present, whatever its tip's age"] * bool(clock.tip_ages),
        *["pulls a sampled clock rate down, for want of a Jacobian"] * rate_is_sampled,
    ]
    return [
        f"MrBayes 3.2.7a's coalescent {fault}. mcmcphy's does not, so results will differ."
        for fault in faults
    ]


COMPONENTS = (
    TreePrior(
        name="coalescent",
        phrase="coalescent",
        parameters=(POPULATION_SIZE,),
        log_density=_log_density,
        workspace=new_coalescent,
        twin=_twin,
        simulate=lambda generator, tips, size: draw_coalescences(
            generator, tips, lambda age, x: age + x * size
        ),
        dated_tips=True,
        aliases={"coalescence": "coalescent"},
        in_block="coalescence",
        heeds_treeagepr=False,
        unlike_mrbayes=unlike_mrbayes,
        citation=Citation(
            "Kingman 1982", "The coalescent. Stochastic Processes and their Applications 13:235-248."
        ),
    ),
)
