"""The prior terms that an analysis puts on its tree."""

from __future__ import annotations

from mcmcphy.model.prior_terms import PriorTerms, new_prior_terms
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.model.tree_priors.time_trees import time_tree_term
from mcmcphy.model.tree_priors.unrooted import unrooted_tree_term
from mcmcphy.tree.arcs import Tree


def prior_terms_of(analysis: Analysis, tree: Tree, model: Model) -> PriorTerms:
    if analysis.branch_prior:
        return new_prior_terms(model, [unrooted_tree_term(analysis.branch_prior, tree)])
    return new_prior_terms(model, [time_tree_term(analysis, tree, model)])
