"""The birth-death process with incomplete sampling, and Yule's, which has no deaths.

With net diversification r, turnover a and sampling fraction ρ, let c = ρ / (1 - a) and D(t) = c + (1 - c) exp(-rt).
A node's age has the density c r exp(-rt) / D(t)². docs/time-trees.md has the rest.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.components import Citation, TreePrior
from mcmcphy.model.parameter_types import ParameterType, Section, Support
from mcmcphy.model.spec import Clock, Prior
from mcmcphy.model.tree_priors.process import ANY_SCALE, Process, log_labellings
from mcmcphy.tree.arcs import Tree

NET_DIVERSIFICATION = ParameterType(
    "net_diversification",  # birth rate minus death rate
    Support.POSITIVE,
    phrase="the net diversification",
    column="net_speciation",
    section=Section.TREE_PRIOR,
    keyword="speciation",
    default=Prior("exponential", (10.0,)),
    aliases=("birthrate", "birth_rate", "birth-rate", "net_speciation"),
    start=2.0,
    prior_in_checks=Prior("lognormal", (1.5, 0.5)),
    time_power=-1,
    suits=lambda tree: tree.taxa / tree.length,
    vague=ANY_SCALE,
)
TURNOVER = ParameterType(
    "turnover",  # death rate over birth rate
    Support.PROPORTION,
    phrase="the turnover",
    column="relative_extinction",
    section=Section.TREE_PRIOR,
    keyword="extinction",
    default=Prior("beta", (1.0, 1.0)),
    aliases=("turnover", "relative_extinction"),
    start=0.3,
    plausible=(0.1, 0.7),
    safe=(0.0, 1.0 - 1e-12),
    prior_in_checks=Prior("beta", (2.0, 3.0)),
)

# The columns of `Denominators.rows`.
_AGE, _R, _C, _LOG_D = range(4)


class Denominators(Struct):
    rows: Floats2  # [node] its last log D(t), after the arguments of that


@compiled
def _total_log_d(known: Floats2, tree: Tree, r: float, c: float) -> float:
    total = 0.0
    for node in range(tree.anchor, tree.edges):
        age = tree.age[node]
        if known[node, _AGE] != age or known[node, _R] != r or known[node, _C] != c:
            known[node, _AGE], known[node, _R], known[node, _C] = age, r, c
            known[node, _LOG_D] = math.log(math.exp(-r * age) - c * math.expm1(-r * age))
        total += known[node, _LOG_D]
    return total


@compiled(by_address=True)
def _log_density(process: Process, denominators: Denominators) -> float:
    tree, values = process.tree, process.values
    nodes, root_age = tree.edges - tree.anchor, tree.age[tree.anchor]
    r, c = values[0], process.sampling_fraction / (1.0 - (values[1] if len(values) > 1 else 0.0))
    # The tree's length is the sum of the inner ages, with the root's counted twice.
    total = nodes * math.log(r * c) - r * tree.total_length
    root_log_d = 0.0
    if c != 1.0:
        total -= 2.0 * _total_log_d(denominators.rows, tree, r, c)
        root_log_d = denominators.rows[tree.anchor, _LOG_D]
    if not process.conditioned:
        return total - root_log_d
    if process.taxa_are_data:
        return total - math.log(r * c)
    log_below_root = math.log(-c * math.expm1(-r * root_age)) - root_log_d
    log_at_root = math.log(r * c) - 2.0 * (r * root_age + root_log_d)
    return total - log_at_root - (nodes - 1) * log_below_root


def _log_constant(clock: Clock, taxa: int) -> float:
    if not clock.root_age:
        return log_labellings(taxa) + math.log(taxa)
    return log_labellings(taxa) if clock.taxa_are_data else log_labellings(taxa) - math.log(taxa - 1)


def _twin(tips: Floats, inner: Floats, r: float, turnover: float = 0.0) -> float:
    """Gernhard's (2008) form, in the birth and death rates."""
    birth = r / (1 - turnover)
    remaining = birth - turnover * birth * np.exp(-r * inner)
    each = birth * r**2 * np.exp(-r * inner) / remaining**2
    none_older = r * math.exp(-r * inner[-1]) / remaining[-1]
    return math.log(2 ** len(inner) / math.factorial(len(inner)) * each.prod() * none_older)


def _simulate(generator: np.random.Generator, tips: Floats, r: float, turnover: float = 0.0) -> Floats:
    """Under a flat prior on the time of origin, that time and the nodes' ages are independent draws, sorted."""
    shares = generator.random(len(tips))
    return np.sort(np.log((1 - turnover * shares) / (1 - shares)) / r)[:-1]


def _unlike_mrbayes(clock: Clock, _rate_is_sampled: bool) -> list[str]:
    warning = (
        "With sampleprob below 1, MrBayes 3.2.7a departs from the density of the birth-death "
        "process. mcmcphy does not, so the root's age and the rates may differ from its."
    )
    return [warning] if clock.sampling_fraction < 1 else []


_process = functools.partial(
    TreePrior,
    log_density=_log_density,
    workspace=lambda tips: Denominators(rows=np.zeros((2 * len(tips), 4))),
    log_constant=_log_constant,
    twin=_twin,
    simulate=_simulate,
    citation=Citation(
        "Gernhard 2008", "The conditioned reconstructed process. Journal of Theoretical Biology 253:769-778."
    ),
)
COMPONENTS = (
    _process(name="yule", phrase="Yule", parameters=(NET_DIVERSIFICATION,)),
    _process(
        name="birth-death",
        phrase="birth-death",
        parameters=(NET_DIVERSIFICATION, TURNOVER),
        incomplete_sampling=True,
        aliases={"birthdeath": "birth-death", "birth_death": "birth-death"},
        in_block="birthdeath",
        unlike_mrbayes=_unlike_mrbayes,
    ),
)
