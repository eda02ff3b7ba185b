"""A file of format 1 has no checksum on its model. But the model must give the densities that the run stored."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mcmcphy.jit.random import new_generator
from mcmcphy.mcmc.chain import Chain, shape_for
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.model.columns import parameter_columns
from mcmcphy.model.priors import value_offsets
from mcmcphy.store.pieces import read_pieces, refusing_damage
from mcmcphy.store.reader import Saved
from mcmcphy.store.schema import Arrays

# Absolute and relative. Another backend may have computed the stored likelihood.
_TOLERANCES = {"double": (1e-4, 1e-8), "single": (0.1, 2e-5)}
_ERROR_A_NODE, _RELATIVE_ERROR = 1e-4, 1e-5  # in a sample's prior, as its lengths have single precision


def audit(path: Path, saved: Saved, problem: Problem, hardware: Hardware) -> None:
    """Refuse a damaged file before resuming gives it a checksum. All its runs have one model, so one is tried."""
    if saved.version > 1:
        return
    sample = read_pieces(path, lambda pieces: pieces.first_sample(0))
    with refusing_damage(path):
        if saved.header.columns != problem.columns:
            raise ValueError("its columns are not those of its model")
        checkpoint = saved.checkpoints[0]
        state = {name: checkpoint[f"state/chain0_{name}"] for name in ("parent", "length", "values")}
        _check_checkpoint(problem, hardware, state, checkpoint)
        _check_sample(problem, hardware, state["values"], sample)


def _chain_at(problem: Problem, state: Mapping[str, np.ndarray]) -> Chain:
    chain = Chain(problem.analysis, problem.data, problem.guide_sites, new_generator(0))
    chain.restore(state)
    return chain


def _require(name: str, computed: float, stored: float, absolute: float, relative: float) -> None:
    if not abs(computed - stored) <= absolute + relative * abs(stored):
        raise ValueError(f"its model gives the {name} {computed:.6f} where the run stored {stored:.6f}")


def _check_checkpoint(problem: Problem, hardware: Hardware, state: Arrays, checkpoint: Arrays) -> None:
    chain = _chain_at(problem, state)
    if not math.isfinite(chain.core.present.model_prior):
        raise ValueError("its priors rule out the values in its checkpoint")
    if "internal/chain0_sums" not in checkpoint:
        return
    _, tree_prior, likelihood = checkpoint["internal/chain0_sums"]
    _require("log prior of the tree", chain.core.present.tree_prior, tree_prior, *_TOLERANCES["double"])
    if not problem.settings.prior_only:
        chain.attach(hardware, shape_for(problem.analysis, problem.data, hardware))
    _require("log likelihood", chain.log_likelihood, likelihood, *_TOLERANCES[hardware.precision])


def _check_sample(problem: Problem, hardware: Hardware, values: np.ndarray, sample: Arrays) -> None:
    """A checkpoint lacks the parameters' prior, and fits a damaged model if the run has been resumed under it.

    The first sample is older than any damage. It takes the fixed parameters from `values`.
    """
    analysis, row = problem.analysis, dict(zip(problem.columns, sample["values"], strict=True))
    offsets, values = value_offsets(analysis), values.copy()
    for index, parameter in enumerate(analysis.parameters):
        if parameter.prior.family != "fixed":
            own = values[offsets[index] : offsets[index + 1]]
            own[:] = [row[name] for name in parameter_columns(analysis, index)[: len(own)]]
    chain = _chain_at(problem, sample | {"values": values})
    present = chain.core.present
    # Rounding can carry a tree over a bound of its prior.
    if math.isfinite(present.tree_prior):
        error = _ERROR_A_NODE * len(sample["parent"])
        _require(
            "log prior", present.tree_prior + present.model_prior, row["lnPrior"], error, _RELATIVE_ERROR
        )
    # In a time tree, the rounding of long branches can be large beside a short one.
    if not problem.settings.prior_only and not analysis.clock:
        chain.attach(hardware, shape_for(analysis, problem.data, hardware))
        _require("log likelihood", chain.log_likelihood, row["lnLike"], *_TOLERANCES["single"])
