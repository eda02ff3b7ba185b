"""Runs that do nothing but stay in tiny pieces, so that no whole-tree move can hide a fault."""

from dataclasses import replace

import numpy as np

from mcmcphy.mcmc.attention import attention_of
from mcmcphy.tree.splits import split_keys
from mcmcphy.tree.table import values_at
from tests.moves import harness, unrooted

MOVES = "default,pieces=2"
PROPOSALS = 24  # of a stay


def lopsided_attention(trees):
    """Each split of these trees gets a chance from 1/30 to 1."""
    keys = np.unique(split_keys(np.array([tree.parent for tree in trees]), trees[0].tips, False)[:, :-1])
    return attention_of(keys, 30.0 ** -np.random.default_rng(0).random(len(keys)), 0.3)


def staying_run(analysis, skeleton=None, precision="double", moves=MOVES, **settings):
    """Any branch of `skeleton`, a row of parents, may be cut. The guide and the attention are lopsided."""
    taxa = len(analysis.taxa)
    seeds = unrooted.lopsided_trees(taxa, 300)
    hardware = replace(harness.HARDWARE, precision=precision)
    run = harness.new_run(analysis, moves, seeds, hardware, adapt=False, sample_every=PROPOSALS, **settings)
    stay, schedule = run.adaptation.pacing.stay, run.adaptation.rungs[0].schedule
    attention = stay.rung.schedule.attention = lopsided_attention(seeds)
    if skeleton is not None:
        stay.skeleton.parent[:], stay.skeleton.key[:] = skeleton, split_keys(skeleton[None], taxa, False)[0]
    stay.skeleton.settled[:] = True
    stay.skeleton.weight[:] = values_at(
        attention.splits, attention.weight, stay.skeleton.key, attention.unknown
    )
    schedule.block_rates[:] = 0
    schedule.block_rates[-1] = schedule.cycle_length = stay.proposals = PROPOSALS
    return run, stay


def sample(run, stays):
    return harness.sample(run, stays * PROPOSALS)
