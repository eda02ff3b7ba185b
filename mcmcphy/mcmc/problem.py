"""An analysis with its settings: all that a process needs to build any run. It can be sent to another process."""

from __future__ import annotations

import contextlib
import copy
import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mcmcphy.data.guide_sites import MOST_SITES, GuideSites, guide_sites
from mcmcphy.jit.cache import cache_folder, fingerprint
from mcmcphy.jit.random import new_generator
from mcmcphy.likelihood.allocation import update_cost
from mcmcphy.likelihood.interface import Precision
from mcmcphy.likelihood.plugins import find_plugin
from mcmcphy.mcmc.chain import Chain, shape_for
from mcmcphy.mcmc.keeping import sample_interval
from mcmcphy.mcmc.operators import make_operators
from mcmcphy.mcmc.run import Run
from mcmcphy.mcmc.settings import Hardware, Settings
from mcmcphy.model.columns import column_names
from mcmcphy.model.patterns import compress
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import new_model
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.mixtures import resolve_mixture
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.tree.convert import binary
from mcmcphy.tree.phylogeny import Phylogeny

# `auto` is single precision only if its error in the difference of two log likelihoods stays under this.
SINGLE_PRECISION_ERROR = 0.01
_PRECISION_TRIALS = 10
_PRECISION_DEVIATIONS = 3.5
_PRIOR_ONLY_COST = 100.0
_MANY_TAXA = 200


def default_chains(analysis: Analysis) -> int:
    """With many taxa, rungs must be so close that four reach little further than two, at twice the memory."""
    return 2 if len(analysis.taxa) > _MANY_TAXA else 4


class Problem:
    """`start_trees` are taken by the runs in turn. `seed_trees` start the learned proposals."""

    def __init__(
        self,
        analysis: Analysis,
        settings: Settings,
        start_trees: Sequence[Phylogeny] = (),
        seed_trees: Sequence[Phylogeny] = (),
    ) -> None:
        self.analysis, self.settings = analysis, settings
        self.start_trees, self.seed_trees = tuple(start_trees), tuple(seed_trees)
        self.mixture = resolve_mixture(settings.moves, analysis)
        self.data = compress(analysis)
        self.columns = (
            "lnLike",
            "lnPrior",
            *(("TH", "TL") if analysis.clock else ("TL",)),
            *column_names(analysis),
        )
        self.update_cost = (
            _PRIOR_ONLY_COST if settings.prior_only else sum(map(update_cost, self.data.blocks))
        )

    @cached_property
    def moves(self) -> tuple[str, ...]:
        """The names of the operators, which `Statistics` and the history index."""
        return tuple(
            operator.name
            for operator in make_operators(self.mixture, self.analysis, new_model(self.analysis, self.data))
        )

    @cached_property
    def guide_sites(self) -> GuideSites:
        return guide_sites(self.data.blocks)

    def sample_interval(self, generation: int) -> int:
        return sample_interval(self.settings, len(self.analysis.taxa), len(self.columns), generation)

    def start_of(self, run: int) -> str | Phylogeny:
        return self.start_trees[run % len(self.start_trees)] if self.start_trees else self.settings.start

    def seeds(self, values: int) -> Training:
        rooted = self.analysis.clock is not None
        trees = [binary(tree, rooted) for tree in self.seed_trees]
        shape = (len(trees), 2 * len(self.analysis.taxa) - 2 + rooted)
        parent = np.array([tree.parent for tree in trees], np.int32).reshape(shape)
        length = np.array([tree.length for tree in trees], np.float32).reshape(shape)
        return Training(parent, length, np.zeros((len(trees), values)))

    def memory(self, hardware: Hardware) -> int:
        """The bytes that one chain takes."""
        sites = min(MOST_SITES, sum(int(block.weights.sum()) for block in self.data.blocks))
        parsimony = len(self.analysis.taxa) * (sites + 256) * max(block.states for block in self.data.blocks)
        if self.settings.prior_only:
            return parsimony
        return parsimony + find_plugin(hardware.backend).memory(shape_for(self.analysis, self.data, hardware))

    def _compiled_mark(self, hardware: Hardware) -> Path:
        modules = {__name__, *(entry.move.propose.__module__ for entry in self.mixture.entries)}
        moves = sorted(entry.name for entry in self.mixture.entries)
        kernels = (hardware.backend, hardware.precision, sorted({block.states for block in self.data.blocks}))
        clock, partitions = self.analysis.clock, self.analysis.partitions
        model = (sorted({(p.substitution, p.site_rates) for p in partitions}), clock and clock.tree_prior)
        key = repr((sorted(map(fingerprint, modules)), moves, kernels, model))
        return cache_folder() / f"compiled-{hashlib.sha256(key.encode()).hexdigest()[:20]}"

    def needs_compiling(self, hardware: Hardware) -> bool:
        return not self._compiled_mark(hardware).exists()

    def compile(self, hardware: Hardware) -> None:
        """Fill the cache of compiled code."""
        if self.needs_compiling(hardware):
            self.rehearse(hardware)
            with contextlib.suppress(OSError):
                self._compiled_mark(hardware).touch()

    def rehearse(self, hardware: Hardware) -> None:
        """Run the first round on a few sites, which compiles or loads all the code that a run needs."""
        small = copy.copy(self)
        small.settings = replace(self.settings, chains=2)
        blocks = [
            block
            if block.pooled
            else replace(block, codes=block.codes[:, :16].copy(), weights=block.weights[:16])
            for block in self.data.blocks
        ]
        small.data = replace(self.data, blocks=tuple(blocks))
        small.guide_sites = guide_sites(blocks)
        run = Run(small, replace(hardware, threads=1), 0, range(2), SerialCommunicator())
        run.advance(run.adaptation.round.end + 1)
        run.drain()
        run.checkpoint()

    def choose_precision(self, hardware: Hardware) -> Precision:
        """Compare the precisions on neighbouring states. Every branch differs, so no rounding error cancels."""
        if self.settings.prior_only or any(block.pooled for block in self.data.blocks):
            return "double"
        chain = Chain(self.analysis, self.data, self.guide_sites, new_generator(0))
        chain.start(self.start_of(0) if self.start_trees else "perturbed", np.random.default_rng(0))
        lengths = chain.tree.length * np.random.default_rng(1).lognormal(
            0.0, 0.05, (_PRECISION_TRIALS, chain.tree.edges)
        )
        values = np.zeros((2, _PRECISION_TRIALS))
        precisions: tuple[Precision, ...] = ("single", "double")
        for row, precision in zip(values, precisions, strict=True):
            trial = replace(hardware, precision=precision)
            shape = shape_for(self.analysis, self.data, trial)
            chain.attach(trial, replace(shape, partials=shape.tips.bit_length() + 4))
            for column, own in enumerate(lengths):
                chain.tree.length[:] = own
                row[column] = chain.fresh_log_likelihood()
        deviation = math.sqrt(2.0) * float(np.std(values[0] - values[1], ddof=1))
        return "single" if _PRECISION_DEVIATIONS * deviation < SINGLE_PRECISION_ERROR else "double"
