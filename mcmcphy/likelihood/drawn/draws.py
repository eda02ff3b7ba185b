"""Drawing what the pieces are given: each site's category, and then its states at the cuts."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Floats2, Ints
from mcmcphy.jit.compile import address_of, compiled
from mcmcphy.jit.pointers import call_status
from mcmcphy.jit.random import Generator, uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.cache import Cache, evaluate
from mcmcphy.likelihood.drawn.columns import SINGLE_LANES
from mcmcphy.likelihood.drawn.points import lay_out
from mcmcphy.likelihood.drawn.sites import Sites
from mcmcphy.likelihood.drawn.states import (
    Descent,
    descend_in_doubles,
    descend_in_singles,
    new_descent,
)
from mcmcphy.likelihood.interface import PatternLikelihoods
from mcmcphy.model.state import Model
from mcmcphy.tree.arcs import Tree


class Draws(Struct):
    sites: Sites
    descent: Descent
    descend: int
    request: PatternLikelihoods
    terms: Floats2  # [pattern, category, and then invariant]: logarithms, until they are made running sums
    drawn: Ints  # [site of a block] its category
    next_slot: Ints  # [category]


def new_draws(sites: Sites, random: Generator) -> Draws:
    most_patterns, kinds = int(np.diff(sites.first_pattern).max()), int(sites.categories.max()) + 1
    return Draws(
        sites=sites,
        descent=new_descent(sites, random),
        descend=address_of(descend_in_singles if sites.lanes == SINGLE_LANES else descend_in_doubles),
        request=PatternLikelihoods(
            by_category=True, logs=np.zeros(most_patterns), terms=np.zeros((most_patterns, kinds))
        ),
        terms=np.zeros((len(sites.pattern_sites), kinds)),
        drawn=np.zeros(len(sites.pattern)),
        next_slot=np.zeros(kinds),
    )


@compiled
def _has_choice(sites: Sites, model: Model, block: int) -> bool:
    return sites.categories[block] > 1 or model.invariant[block] > 0.0


@compiled
def _fill_slots(draws: Draws, model: Model, block: int) -> None:
    """Sort a block's sites by the categories in `drawn`, and pad them to whole vectors."""
    sites, next_slot, categories = draws.sites, draws.next_slot, draws.sites.categories[block]
    first, padding = sites.first_pattern[block], sites.first_pattern[block + 1] - 1
    end = sites.first_slot[block]
    for category in range(categories):
        next_slot[category], end = end, end + next_slot[category]
    site = 0
    for pattern in range(first, padding):
        for _ in range(sites.pattern_sites[pattern]):
            category = draws.drawn[site]
            site += 1
            if category < categories:
                slot = next_slot[category]
                sites.pattern[slot], sites.category[slot] = pattern, category
                sites.rate[slot] = model.rates[block, category]
                next_slot[category] += 1
    while end % sites.lanes:
        sites.pattern[end], sites.category[end], sites.rate[end] = (
            padding,
            sites.category[end - 1],
            sites.rate[end - 1],
        )
        end += 1
    sites.first_slot[block + 1] = end


@compiled
def _draw_categories(draws: Draws, model: Model, block: int, only: int) -> None:
    """By `terms`; or give every site the category `only`, unless that is negative."""
    sites, kinds, site = draws.sites, draws.sites.categories[block] + 1, 0
    for kind in range(kinds):
        draws.next_slot[kind] = 0
    for pattern in range(sites.first_pattern[block], sites.first_pattern[block + 1] - 1):
        terms, largest, total = draws.terms[pattern], -math.inf, 0.0
        for kind in range(kinds if only < 0 else 0):
            largest = max(largest, terms[kind])
        for kind in range(kinds if only < 0 else 0):
            if terms[kind] > largest - 40.0:
                total += math.exp(terms[kind] - largest)
            terms[kind] = total
        for _ in range(sites.pattern_sites[pattern]):
            category = only
            if only < 0:
                category, level = 0, total * uniform(draws.descent.random)
                for kind in range(kinds - 1):
                    category += terms[kind] < level
            draws.drawn[site] = category
            draws.next_slot[category] += 1
            site += 1
    _fill_slots(draws, model, block)


@compiled
def _copy_codes(sites: Sites) -> None:
    for taxon in range(len(sites.pattern_codes)):
        source, target = sites.pattern_codes[taxon], sites.codes[taxon]
        for slot in range(sites.first_slot[len(sites.states)]):
            target[np.uint32(slot)] = source[np.uint32(sites.pattern[np.uint32(slot)])]


@compiled
def evaluate_for_draws(draws: Draws, cache: Cache, tree: Tree, model: Model) -> float:
    """The committed state's log likelihood, to be followed by `accept` or `reject`. It prepares for one `draw`."""
    sites, request, functions = draws.sites, draws.request, cache.functions
    log_likelihood = evaluate(cache, tree, model, 0, True)
    request.edge_left, request.edge_right = cache.batch.edge_left, cache.batch.edge_right
    request.edge_length = cache.batch.edge_length
    for block in range(len(sites.states) if functions.pattern_likelihoods else 0):
        if not _has_choice(sites, model, block):
            continue
        request.block = block
        cache.status = cache.status or call_status(functions.pattern_likelihoods, functions.instance, request)
        for pattern in range(sites.first_pattern[block + 1] - 1 - sites.first_pattern[block]):
            for kind in range(sites.categories[block] + 1):
                draws.terms[sites.first_pattern[block] + pattern, kind] = request.terms[pattern, kind]
    return log_likelihood


@compiled
def _invariant_chance(sites: Sites, model: Model, block: int, pattern: int) -> float:
    shared, total = sites.state_sets[block, 0], 0.0
    for taxon in range(len(sites.pattern_codes)):
        shared &= sites.state_sets[block, sites.pattern_codes[taxon, pattern]]
    for state in range(sites.states[block]):
        total += model.frequencies[block, state] * (shared >> np.uint64(state) & np.uint64(1))
    return model.invariant[block] * total


@compiled
def _compute_terms(draws: Draws, model: Model) -> None:
    """For a backend that gives only totals: put all sites in each category in turn."""
    sites, descent = draws.sites, draws.descent
    descent.only_logs = True
    for turn in range(len(draws.next_slot) - 1):
        for block in range(len(sites.states)):
            _draw_categories(draws, model, block, min(turn, sites.categories[block] - 1))
        _copy_codes(sites)
        call_status(draws.descend, descent, model)
        for block in range(len(sites.states)):
            log_chance = math.log((1.0 - model.invariant[block]) / sites.categories[block])
            for slot in range(sites.first_slot[block], sites.first_slot[block + 1]):
                draws.terms[sites.pattern[slot], sites.category[slot]] = log_chance + descent.logs[slot]
    for block in range(len(sites.states)):
        for pattern in range(sites.first_pattern[block], sites.first_pattern[block + 1] - 1):
            draws.terms[pattern, sites.categories[block]] = math.log(
                _invariant_chance(sites, model, block, pattern)
            )
    descent.only_logs = False


@compiled
def draw(draws: Draws, cache: Cache, tree: Tree, model: Model, cut_of: Ints) -> None:
    """Fill the slots of `draws.sites` from their exact distribution, given the state of `evaluate_for_draws`."""
    sites, descent = draws.sites, draws.descent
    lay_out(descent.points, tree, cut_of)
    if not cache.functions.pattern_likelihoods:
        _compute_terms(draws, model)
    for block in range(len(sites.states)):
        _draw_categories(draws, model, block, -1 if _has_choice(sites, model, block) else 0)
    _copy_codes(sites)
    call_status(draws.descend, descent, model)
