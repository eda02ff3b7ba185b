"""The prior as a sum of *terms*, each a log density that is computed again only when something it reads has changed.

Each sampled parameter's own prior is a term. The others, the *tree terms*, read the tree and some of the values.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Longs
from mcmcphy.jit.compile import address_of, compiled
from mcmcphy.jit.pointers import call_float
from mcmcphy.jit.struct import Struct
from mcmcphy.model.priors import log_parameter_prior
from mcmcphy.model.state import Model, any_changed


class PriorTerm(NamedTuple):
    """A tree term: a normalised log density of the settled tree.

    The committed tree is within the support, so only the journal's edges need to be tested against it.
    """

    log_density: Callable[[Any], float]
    argument: Struct
    places: Sequence[int] = ()  # in `Model.values`: all that it reads there


class PriorTerms(Struct):
    model: Model
    # [parameter], for the committed state and the proposed one.
    parameter_terms: Floats
    proposed_parameter_terms: Floats
    # [tree term]
    tree_terms: Floats
    proposed_tree_terms: Floats
    function: Longs
    argument: Longs
    first_place: Ints  # [tree term + 1] in `places`
    places: Ints


def new_prior_terms(model: Model, tree_terms: Sequence[PriorTerm]) -> PriorTerms:
    """Call `compute_all` before any other use."""
    parameters = len(model.offsets) - 1
    terms = PriorTerms(
        model=model,
        parameter_terms=np.zeros(parameters),
        proposed_parameter_terms=np.zeros(parameters),
        tree_terms=np.zeros(len(tree_terms)),
        proposed_tree_terms=np.zeros(len(tree_terms)),
        function=[address_of(term.log_density) for term in tree_terms],
        argument=[term.argument.address for term in tree_terms],
        first_place=np.cumsum([0, *(len(term.places) for term in tree_terms)]),
        places=[place for term in tree_terms for place in term.places],
    )
    terms.keep_alive(tree_terms)
    return terms


@compiled
def propose_parameter_terms(terms: PriorTerms, afresh: bool) -> float:
    """Their sum at the model's present values: -inf outside a parameter's support or its safe range."""
    model, total = terms.model, 0.0
    for parameter in range(len(terms.parameter_terms)):
        term = terms.parameter_terms[parameter]
        if afresh or any_changed(model, model.offsets[parameter], model.offsets[parameter + 1]):
            term = log_parameter_prior(model.priors, model.values, parameter)
        terms.proposed_parameter_terms[parameter] = term
        total += term
    return total


@compiled
def _reads_a_change(terms: PriorTerms, term: int) -> bool:
    for place in terms.places[terms.first_place[term] : terms.first_place[term + 1]]:
        if any_changed(terms.model, place, place + 1):
            return True
    return False


@compiled
def propose_tree_terms(terms: PriorTerms, tree_changed: bool) -> float:
    """Their sum for the settled tree and the present values, whose own terms must be finite."""
    total = 0.0
    for index in range(len(terms.tree_terms)):
        term = terms.tree_terms[index]
        if tree_changed or _reads_a_change(terms, index):
            term = call_float(terms.function[index], terms.argument[index])
        terms.proposed_tree_terms[index] = term
        total += term
    return total


@compiled
def keep_terms(terms: PriorTerms, parameters_too: bool) -> None:
    """Keep those that were just proposed."""
    for index in range(len(terms.tree_terms)):
        terms.tree_terms[index] = terms.proposed_tree_terms[index]
    for parameter in range(len(terms.parameter_terms) if parameters_too else 0):
        terms.parameter_terms[parameter] = terms.proposed_parameter_terms[parameter]


@compiled
def compute_all(terms: PriorTerms) -> tuple[float, float]:
    """Compute and keep every term of the committed state. Returns the parameters' sum, and the tree's."""
    sums = propose_parameter_terms(terms, True), propose_tree_terms(terms, True)
    keep_terms(terms, True)
    return sums
