"""One Markov chain: its tree, parameters, generator and cache of partials. It has no temperature of its own."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcmcphy.data.guide_sites import GuideSites
from mcmcphy.errors import InputError
from mcmcphy.jit.random import Generator
from mcmcphy.likelihood.allocation import cache_shape, with_origin
from mcmcphy.likelihood.cache import Cache
from mcmcphy.likelihood.interface import Shape
from mcmcphy.likelihood.owner import Likelihood
from mcmcphy.likelihood.plugins import find_plugin
from mcmcphy.mcmc.adaptation.flips import new_split_flips
from mcmcphy.mcmc.attention import EdgeWeights
from mcmcphy.mcmc.clock_starts import restore_ages
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.loop import Core, LogDensities, evaluate_priors
from mcmcphy.mcmc.starts import start_tree
from mcmcphy.mcmc.tempering.rung import COUNTS
from mcmcphy.model.patterns import Data
from mcmcphy.model.prior_terms import PriorTerms, compute_all
from mcmcphy.model.spec import Analysis
from mcmcphy.model.starts import dispersed_values
from mcmcphy.model.state import Model, commit, new_model, prepare
from mcmcphy.model.tree_priors.terms import prior_terms_of
from mcmcphy.moves.learning.guide import empty_guide
from mcmcphy.moves.state import State
from mcmcphy.tree.arcs import NONE, Tree
from mcmcphy.tree.changes import new_difference
from mcmcphy.tree.convert import load_nodes, new_tree, to_phylogeny
from mcmcphy.tree.edits import rebuild
from mcmcphy.tree.parsimony import Fitch, new_fitch
from mcmcphy.tree.phylogeny import Phylogeny

_SCRATCH_ROWS = 4
_FLIP_ARRAYS = ("arrived", "absent", "departed")

Arrays = dict[str, np.ndarray]


def shape_for(analysis: Analysis, data: Data, hardware: Hardware) -> Shape:
    blocks = with_origin(data.blocks) if analysis.clock else data.blocks
    return replace(
        cache_shape(blocks, hardware.lean),
        precision=hardware.precision,
        threads=hardware.threads,
        variant=hardware.variant,
        node_rank=hardware.node_rank,
    )


def new_core(
    tree: Tree, model: Model, fitch: Fitch, priors: PriorTerms, constraints: Sequence[Sequence[int]]
) -> Core:
    """With no likelihood yet. Its random numbers are the tree's."""
    arcs = 2 * tree.edges
    state = State(
        tree=tree,
        model=model,
        random=tree.random,
        guide=empty_guide(),
        fitch=fitch,
        cache=Cache(),
        focus=NONE,
        arcs=np.zeros((_SCRATCH_ROWS, arcs)),
        keys=np.zeros((_SCRATCH_ROWS, arcs)),
        weights=np.zeros(arcs),
    )
    return Core(
        state=state,
        cache=state.cache,
        priors=priors,
        difference=new_difference(tree, constraints),
        present=LogDensities(),
        proposed=LogDensities(),
        weights=EdgeWeights(weight=np.zeros(tree.edges)),
        flips=new_split_flips(tree.edges),
        stay_counts=np.zeros(COUNTS),
    )


class Chain:
    """Give it a state with `start` or `restore`, then `attach` a backend, unless it is to sample the prior."""

    def __init__(self, analysis: Analysis, data: Data, sites: GuideSites, random: Generator) -> None:
        self._analysis, self._data = analysis, data
        self.tree = new_tree(len(analysis.taxa), analysis.clock is not None, random)
        self.model = new_model(analysis, data)
        states = sites.states
        if self.tree.rooted:
            states = np.vstack([states, np.full((1, states.shape[1]), ~np.uint64(0))])
        fitch, priors = (
            new_fitch(states, sites.planes, sites.sites),
            prior_terms_of(analysis, self.tree, self.model),
        )
        self.core = new_core(self.tree, self.model, fitch, priors, analysis.constraints)
        self.state = self.core.state
        self._likelihood: Likelihood | None = None

    @property
    def log_likelihood(self) -> float:
        return self.core.present.likelihood

    def start(self, start: str | Phylogeny, generator: np.random.Generator) -> None:
        self.model.values[:] = dispersed_values(self._analysis, self.model, generator)
        start_tree(self.state, self.core.difference, self._analysis, start, generator)
        self._adopt_values()
        if self._analysis.clock and not math.isfinite(self.core.present.tree_prior):
            fix = "Check that the clock's rate, the root's age and the population size use one unit of time."
            raise InputError("the tree prior rules out every tree that a chain could start from", fix)

    def _adopt_values(self) -> None:
        self.core.as_stay_left_it = False
        prepare(self.model)
        commit(self.model)
        evaluate_priors(self.core)

    def attach(self, hardware: Hardware, shape: Shape) -> None:
        instance = find_plugin(hardware.backend).create(shape)
        self._use(Likelihood(instance, shape, self.tree, self.model, hardware.lean))

    def borrow_backend(self, lender: Chain) -> None:
        """Work in another chain's buffers. That one must rest until its `reclaim_backend`."""
        if lender._likelihood:
            self._use(lender._likelihood.lend(self.tree, self.model))

    def reclaim_backend(self) -> None:
        if self._likelihood:
            self._likelihood.reclaim()

    def move_to(self, state: Mapping[str, np.ndarray]) -> None:
        """Go to a `portable_state`, as no proposal would."""
        self.restore(state)
        self.start_over()

    def start_over(self) -> None:
        """Compute everything anew, after `start` or after the tree or the values were written directly."""
        self._adopt_values()
        self.state.fitch.current[:] = False
        self.state.focus = NONE
        if self._likelihood:
            self._likelihood.reclaim()
            self.core.present.likelihood = self._likelihood.begin()

    def _use(self, likelihood: Likelihood) -> None:
        core, state, self._likelihood = self.core, self.state, likelihood
        core.cache = state.cache = likelihood.cache
        core.update_cost = state.update_cost = likelihood.update_cost
        core.uses_data, core.present.likelihood = True, likelihood.begin()

    def check_backend(self) -> None:
        if self._likelihood:
            self._likelihood.check_backend()

    def fresh_log_likelihood(self) -> float:
        assert self._likelihood
        return self._likelihood.fresh()

    def verify(self) -> None:
        if self._likelihood:
            self._likelihood.verify(self.log_likelihood)

    def portable_state(self) -> Arrays:
        """Enough for any release to continue validly."""
        nodes = to_phylogeny(self.tree)
        return {"parent": nodes.parent, "length": nodes.length, "values": self.model.values.copy()}

    def internals(self) -> Arrays:
        """With `portable_state`, enough for this release to continue exactly."""
        tree, present = self.tree, self.core.present
        return {
            "ring": tree.ring.copy(),
            "edge_length": tree.length.copy(),
            "age": tree.age.copy(),
            "random": self.state.random.state.copy(),
            "focus": np.array([self.state.focus, self.core.stop]),
            "passes": np.array([self.core.flips.cycles]),
            **{name: getattr(self.core.flips, name).copy() for name in _FLIP_ARRAYS},
            "sums": np.array([tree.total_length, present.tree_prior, present.likelihood]),
            "block_results": self.core.cache.block_results.copy(),
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """Take up a `portable_state`, and its `internals` if they are there too."""
        tree = self.tree
        self.model.values[:] = saved["values"]
        if "ring" not in saved:
            load_nodes(tree, np.array(saved["parent"], np.int32), np.array(saved["length"], np.float64))
            if self._analysis.clock:
                restore_ages(tree, self._analysis)
            self._adopt_values()
            return
        tree.ring[:], tree.length[:], tree.age[:] = saved["ring"], saved["edge_length"], saved["age"]
        rebuild(tree)
        self._adopt_values()
        tree.total_length = tree.journal.total_length = saved["sums"][0]
        self.core.present.tree_prior = compute_all(self.core.priors)[1]
        self.core.flips.cycles = saved["passes"][0]
        for name in _FLIP_ARRAYS:
            getattr(self.core.flips, name)[:] = saved[name]
        self.state.random.state[:] = saved["random"]
        self.state.focus, self.core.stop = saved["focus"]

    def restore_likelihood(self, saved: Mapping[str, np.ndarray]) -> None:
        """Take the saved value, rounded as it was, in place of the one that `attach` computed."""
        self.core.present.likelihood = saved["sums"][2]
        self.core.cache.block_results[:] = saved["block_results"]
