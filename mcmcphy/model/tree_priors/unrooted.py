"""The prior term of a tree with no clock: all topologies are equally likely, and the branch lengths have a prior."""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.prior_terms import PriorTerm
from mcmcphy.model.spec import Prior
from mcmcphy.tree.arcs import Tree

# Every prior is cut off here, where transition probabilities still have full accuracy.
SHORTEST, LONGEST = 1e-15, 1e6


class BranchPrior(Struct):
    """The density constant * exp(-rate TL) * TL^total_power * each length to its own power."""

    tree: Tree
    lower: float
    upper: float
    constant: float
    rate: float
    total_power: float
    tip_power: float
    inner_power: float


@compiled
def _log_product(tree: Tree, start: int, end: int) -> float:
    """Sixteen lengths cannot underflow, so they share one logarithm."""
    total, product = 0.0, 1.0
    for edge in range(start, end):
        product *= tree.length[edge]
        if edge & 15 == 15:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compiled(by_address=True)
def _log_branch_prior(prior: BranchPrior) -> float:
    tree = prior.tree
    for index in range(tree.journal.count):
        if not prior.lower <= tree.length[tree.journal.edges[index]] <= prior.upper:
            return -math.inf
    total = prior.constant - prior.rate * tree.total_length
    if prior.total_power != 0.0:
        total += prior.total_power * math.log(tree.total_length)
    if prior.tip_power != 0.0:
        total += prior.tip_power * _log_product(tree, 0, tree.tips)
    if prior.inner_power != 0.0:
        total += prior.inner_power * _log_product(tree, tree.tips, tree.edges)
    return total


def length_range(prior: Prior) -> tuple[float, float]:
    if prior.family == "uniform":
        return max(SHORTEST, prior.arguments[0]), min(LONGEST, prior.arguments[1])
    return SHORTEST, LONGEST


def total_length_power(prior: Prior, tips: int) -> float:
    if prior.family in ("exponential", "uniform"):
        return 0.0
    shape, _, on_tip, ratio = prior.arguments
    return shape - (tips * on_tip + (tips - 3) * (on_tip * ratio))


def unrooted_tree_term(prior: Prior, tree: Tree) -> PriorTerm:
    tips, inner = tree.tips, tree.edges - tree.tips
    lower, upper = length_range(prior)
    log_topologies = sum(math.log(odd) for odd in range(3, 2 * tips - 4, 2))
    result = BranchPrior(tree=tree, lower=lower, upper=upper, constant=-log_topologies)
    if prior.family == "exponential":
        result.rate = prior.arguments[0]
        result.constant += tree.edges * math.log(result.rate)
    elif prior.family == "uniform":
        result.constant -= tree.edges * math.log(prior.arguments[1] - prior.arguments[0])
    else:
        # Rannala, Zhu and Yang (2012): a Gamma tree length, shared out by a Dirichlet.
        shape, result.rate, on_tip, ratio = prior.arguments
        on_inner = on_tip * ratio
        concentration = tips * on_tip + inner * on_inner
        result.total_power = total_length_power(prior, tips)
        result.tip_power, result.inner_power = on_tip - 1.0, on_inner - 1.0
        result.constant += shape * math.log(result.rate) - math.lgamma(shape) + math.lgamma(concentration)
        result.constant -= tips * math.lgamma(on_tip) + inner * math.lgamma(on_inner)
    return PriorTerm(_log_branch_prior, result)
