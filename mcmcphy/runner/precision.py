"""Whether single precision is enough for a problem on a backend."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mcmcphy.jit.random import new_generator
from mcmcphy.likelihood.interface import Precision
from mcmcphy.mcmc.chain import Chain, shape_for
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem

# `auto` is single precision only if its error in the difference of two log likelihoods stays under this.
SINGLE_PRECISION_ERROR = 0.01
_PRECISION_TRIALS = 10
_PRECISION_DEVIATIONS = 3.5


def choose_precision(problem: Problem, hardware: Hardware) -> Precision:
    """Compare the precisions on neighbouring states. Every branch differs, so no rounding error cancels."""
    if problem.settings.prior_only or any(block.pooled for block in problem.data.blocks):
        return "double"
    chain = Chain(problem.analysis, problem.data, problem.guide_sites, new_generator(0))
    chain.start(problem.start_of(0) if problem.start_trees else "perturbed", np.random.default_rng(0))
    lengths = chain.tree.length * np.random.default_rng(1).lognormal(
        0.0, 0.05, (_PRECISION_TRIALS, chain.tree.edges)
    )
    values = np.zeros((2, _PRECISION_TRIALS))
    precisions: tuple[Precision, ...] = ("single", "double")
    for row, precision in zip(values, precisions, strict=True):
        trial = replace(hardware, precision=precision)
        shape = shape_for(problem.analysis, problem.data, trial)
        chain.attach(trial, replace(shape, partials=shape.tips.bit_length() + 4))
        for column, own in enumerate(lengths):
            chain.tree.length[:] = own
            row[column] = chain.fresh_log_likelihood()
    deviation = math.sqrt(2.0) * float(np.std(values[0] - values[1], ddof=1))
    return "single" if _PRECISION_DEVIATIONS * deviation < SINGLE_PRECISION_ERROR else "double"
