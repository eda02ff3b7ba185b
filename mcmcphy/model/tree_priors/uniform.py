"""MrBayes's uniform prior: given the root's age, the other nodes' ages are independent and uniform."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.model.components import TreePrior
from mcmcphy.model.spec import Prior
from mcmcphy.model.tree_priors.process import NoWorkspace, Process, log_labellings


@compiled(by_address=True)
def _log_density(process: Process, _workspace: NoWorkspace) -> float:
    tree = process.tree
    return -(tree.anchor - 2) * math.log(tree.age[tree.anchor])


def _twin(tips: Floats, inner: Floats) -> float:
    ranked_trees = math.prod(math.comb(lineages, 2) for lineages in range(2, len(tips) + 1))
    sorted_ages = math.factorial(len(inner) - 1) / inner[-1] ** (len(inner) - 1)
    return math.log(math.exp(-inner[-1]) * sorted_ages / ranked_trees)


def _simulate(generator: np.random.Generator, tips: Floats) -> Floats:
    return generator.exponential() * np.append(np.sort(generator.random(len(tips) - 2)), 1.0)


COMPONENTS = (
    TreePrior(
        name="uniform",
        phrase="uniform",
        log_density=_log_density,
        workspace=lambda _tips: NoWorkspace(),
        log_constant=lambda _clock, taxa: log_labellings(taxa) - math.log(taxa - 1),
        twin=_twin,
        simulate=_simulate,
        root_age=Prior("gamma", (1.0, 1.0)),
        in_block="uniform",
    ),
)
