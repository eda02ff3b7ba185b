"""The site patterns that a coding rules out (Lewis 2001).

Each is a background state in all taxa but a few, which stand alone in states of their own. Patterns that the
model's symmetry makes equally likely are listed once, with their number as the weight.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mcmcphy.data.characters import Coding
from mcmcphy.jit.arrays import Bytes2, Flags, Floats, Words

# Patterns with j lone taxa number about taxa ** j / j!, and every likelihood pays for them all.
MAX_PATTERNS = 6000

Template = tuple[int, ...]  # the background state, then the lone taxa's states in taxon order


class Rule(NamedTuple):
    coding: Coding
    states: int
    ordered: bool
    symmetric: bool  # equal frequencies and exchangeabilities


def breaks_coding(rule: Rule, codes: Bytes2, state_sets: Words) -> Flags:
    """Which columns could be a pattern that the coding rules out. MrBayes drops the same ones."""
    if rule.coding == "all":
        return np.zeros(codes.shape[1], bool)
    sets = state_sets[codes]
    common = np.bitwise_and.reduce(sets, axis=0)
    if rule.coding == "noabsencesites":
        return common & np.uint64(1) != 0
    if rule.coding == "nopresencesites":
        return common & np.uint64(2) != 0
    if rule.coding == "variable":
        return common != 0
    counts = np.array([(sets == np.uint64(1 << state)).sum(axis=0) for state in range(rule.states)])
    groups_taxa = counts > 1
    if rule.ordered:
        # A state between two others groups taxa even if only one taxon has it.
        seen = np.cumsum(counts > 0, axis=0)
        groups_taxa |= (counts > 0) & (seen > 1) & (seen < seen[-1])
    return groups_taxa.sum(axis=0) < 2


def unobservable_patterns(rule: Rule, taxa: int) -> tuple[Bytes2, Floats, int | None]:
    """States [taxon, pattern], weights, and None; or, if the list was cut short, the most lone taxa in it."""
    weights: list[int] = []
    parts, reach = [], None
    for lone in range(_most_lone_taxa(rule, taxa) + 1):
        # With one taxon left for the background, it stands alone too: count each such pattern once.
        candidates = range(1, taxa) if lone == taxa - 1 else range(taxa)
        templates = _templates(rule, lone)
        if lone > 1 and len(weights) + len(templates) * math.comb(len(candidates), lone) > MAX_PATTERNS:
            reach = lone - 1
            break
        places = np.array(list(itertools.combinations(candidates, lone)), np.intp)
        for (background, *others), weight in templates.items():
            patterns = np.full((len(places), taxa), background, np.uint8)
            np.put_along_axis(patterns, places, np.array(others, np.uint8), axis=1)
            parts.append(patterns)
            weights += [weight] * len(places)
    return np.ascontiguousarray(np.vstack(parts).T), np.array(weights, np.float64), reach


def _most_lone_taxa(rule: Rule, taxa: int) -> int:
    if rule.coding != "informative":
        return 0
    return min(rule.states - 1, taxa - 1, 2 if rule.ordered else taxa)


def _templates(rule: Rule, lone: int) -> dict[Template, int]:
    if rule.coding in ("noabsencesites", "nopresencesites"):
        return {(int(rule.coding == "nopresencesites"),): 1}
    if rule.symmetric and not rule.ordered:
        return {tuple(range(lone + 1)): math.perm(rule.states, lone + 1)}
    templates: Iterable[Template] = itertools.permutations(range(rule.states), lone + 1)
    if rule.ordered and lone == 2:
        templates = (states for states in templates if min(states) < states[0] < max(states))
    if rule.symmetric:
        templates = (min(states, tuple(rule.states - 1 - state for state in states)) for states in templates)
    return Counter(templates)
