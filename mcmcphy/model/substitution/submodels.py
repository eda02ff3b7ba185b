"""Averaging over the 203 submodels of GTR. Exchangeabilities that are exactly equal form one *class*."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mcmcphy.jit.arrays import Floats2, Longs
from mcmcphy.model.components import Citation, SubstitutionModel
from mcmcphy.model.parameter_types import Derived, Support
from mcmcphy.model.substitution.gtr import EXCHANGEABILITIES, copy_exchangeabilities
from mcmcphy.model.substitution.rate_matrix import listed_square


def _submodel_names() -> Longs:
    names = [1]
    for _ in range(5):
        names = [10 * name + digit for name in names for digit in range(1, int(max(str(name))) + 2)]
    return np.array(names)


# A digit for each exchangeability's class, such as 121121 for HKY; in order.
SUBMODEL_NAMES = _submodel_names()


def _submodels(rates: Floats2) -> Floats2:
    """Each row's place in `SUBMODEL_NAMES`, and its number of classes."""
    leaders = (rates[:, :, None] == rates[:, None, :]).argmax(axis=2)
    opened = np.cumsum(leaders == np.arange(6), axis=1)
    digits = np.take_along_axis(opened, leaders, axis=1)
    names = digits @ 10 ** np.arange(5, -1, -1)
    return np.column_stack([np.searchsorted(SUBMODEL_NAMES, names), opened[:, -1]])


MIXED_EXCHANGEABILITIES = replace(
    EXCHANGEABILITIES,
    name="mixed_exchangeabilities",
    support=Support.TIED_SIMPLEX,
    phrase="the exchangeabilities (averaged over all submodels of GTR)",
    keyword="revrate",
    aliases=(),
    derived=Derived(("gtrsubmodel", "k_revmat"), _submodels),
)

COMPONENTS = (
    SubstitutionModel(
        name="MIXED",
        datatypes=("dna",),
        parameters=(MIXED_EXCHANGEABILITIES,),
        update=copy_exchangeabilities,
        twin=listed_square,
        nst="mixed",
        citation=Citation(
            "Huelsenbeck et al. 2004",
            "Bayesian phylogenetic model selection using reversible jump Markov chain Monte Carlo. "
            "Molecular Biology and Evolution 21:1123-1133.",
        ),
        in_iqtree=False,
    ),
)
