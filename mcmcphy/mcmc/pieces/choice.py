"""Whether an analysis is sampled in pieces, and how large they are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.errors import InputError
from mcmcphy.jit.arrays import Floats, Longs
from mcmcphy.likelihood.allocation import update_cost
from mcmcphy.model.spec import Analysis
from mcmcphy.model.tree_priors.unrooted import total_length_power
from mcmcphy.moves.mixtures import Mixture
from mcmcphy.moves.move import Focus
from mcmcphy.setup.settings import Settings

FIRST_SIZE = 12  # the tips at which a piece is closed, until the tree's length is known
_SMALLEST = 8
_TIPS_OVER_SIZE = 1.35
_DEARER = 1.5  # than the smallest pieces, a proposal may be
_BOOKKEEPING = 280.0  # nominal nanoseconds for each update
# Nominal nanoseconds. Below these the bookkeeping outweighs the likelihood, and a tree is small enough to be heated.
_LEAST_UPDATE, _LEAST_LIKELIHOOD = 1000.0, 220_000.0
_MOST_OVERHEAD = (
    6.0  # in whole likelihoods. Draws are made by site, so they are dear if few patterns are distinct
)
_MOST_CODES = 256


def stay_overhead(blocks: Sequence[Block]) -> float:
    """Nominal nanoseconds to draw, to find the pieces' patterns, and to compute the whole likelihood afterwards."""
    by_site = sum(
        (block.weights.sum() + 16) * (1.2 + 0.04 * block.states * (block.states + 1.5)) for block in blocks
    )
    return len(blocks[0].codes) * (400.0 + float(by_site) + sum(map(update_cost, blocks)))


def _obstacle(
    analysis: Analysis, blocks: Sequence[Block], settings: Settings, mixture: Mixture
) -> str | None:
    if all(entry.move.focus == Focus.NOTHING for entry in mixture.entries):
        return "none of its moves works on a part of the tree"
    if not analysis.branch_prior:
        return "the ages of a time tree tie its parts together"
    if any(block.pooled for block in blocks):
        return "a correction for unrecorded characters ties the parts of the tree together"
    if total_length_power(analysis.branch_prior, len(analysis.taxa)) > 0:
        return "a gammadir prior whose shape exceeds the sum of its concentrations ties the parts of the tree together"
    if any(len(block.state_sets) + block.states >= _MOST_CODES for block in blocks):
        return "the data have too many kinds of ambiguity"
    return "--history full lists each proposal on the whole tree" if settings.history == "full" else None


def piece_size(analysis: Analysis, blocks: Sequence[Block], settings: Settings, mixture: Mixture) -> int:
    """0 to keep to the whole tree."""
    obstacle = _obstacle(analysis, blocks, settings, mixture)
    if mixture.pieces and obstacle:
        raise InputError(
            f"--moves: this analysis cannot be sampled in pieces: {obstacle}", "Leave out pieces."
        )
    if mixture.pieces is not None:
        return mixture.pieces
    update = sum(map(update_cost, blocks))
    likelihood = len(analysis.taxa) * update
    pays = update >= _LEAST_UPDATE and likelihood >= max(
        _LEAST_LIKELIHOOD, stay_overhead(blocks) / _MOST_OVERHEAD
    )
    return FIRST_SIZE if pays and settings.adapt and not (obstacle or settings.prior_only) else 0


def best_size(sites: Floats, states: Longs, taxa: int, tree_length: float) -> float:
    """Each cut holds something fixed, so pieces are as large as they can be without costing much more.

    `sites` and `states` are by block. A piece has about a pattern for each site that changes in it.
    """
    tips = np.geomspace(min(_SMALLEST, taxa), taxa, 40)[:, None]
    patterns = 0.7 * sites * -np.expm1(-tree_length * tips / taxa) + 6 * states
    costs = _BOOKKEEPING + patterns @ (0.03 * states * (states + 1.5))
    return float(tips[costs <= _DEARER * costs[0]].max() / _TIPS_OVER_SIZE)
