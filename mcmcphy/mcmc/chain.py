"""One Markov chain: its tree, parameters, generator and cache of partials. It has no temperature of its own."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcmcphy.data.guide_sites import GuideSites
from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.jit.random import Generator
from mcmcphy.likelihood.allocation import cache_shape, new_cache, update_cost, with_origin
from mcmcphy.likelihood.cache import Cache, accept, evaluate, reject
from mcmcphy.likelihood.calls import check
from mcmcphy.likelihood.interface import Instance, Shape
from mcmcphy.likelihood.plugins import find_plugin
from mcmcphy.mcmc.adaptation.flips import new_split_flips
from mcmcphy.mcmc.clock_starts import restore_ages
from mcmcphy.mcmc.loop import Core, LogDensities, evaluate_priors
from mcmcphy.mcmc.settings import Hardware
from mcmcphy.mcmc.starts import start_tree
from mcmcphy.model.patterns import Data
from mcmcphy.model.spec import Analysis
from mcmcphy.model.starts import dispersed_values
from mcmcphy.model.state import commit, new_model, prepare
from mcmcphy.model.tree_prior import new_tree_prior
from mcmcphy.moves.learning.guide import empty_guide
from mcmcphy.moves.state import State
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.changes import new_difference
from mcmcphy.tree.convert import load_nodes, new_tree, to_phylogeny
from mcmcphy.tree.edits import rebuild
from mcmcphy.tree.parsimony import new_fitch
from mcmcphy.tree.phylogeny import Phylogeny

# How far a cached log likelihood may be from a fresh one, which rounds differently: absolute, and relative.
_TOLERANCES = {"double": (1e-6, 1e-9), "single": (0.05, 1e-5)}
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


class Chain:
    """Give it a state with `start` or `restore`, then `attach` a backend, unless it is to sample the prior."""

    def __init__(self, analysis: Analysis, data: Data, sites: GuideSites, random: Generator) -> None:
        self._analysis, self._data = analysis, data
        self.tree = new_tree(len(analysis.taxa), analysis.clock is not None, random)
        self.model = new_model(analysis, data)
        arcs = 2 * self.tree.edges
        states = sites.states
        if self.tree.rooted:
            states = np.vstack([states, np.full((1, states.shape[1]), ~np.uint64(0))])
        self.state = State(
            tree=self.tree,
            model=self.model,
            random=random,
            guide=empty_guide(),
            fitch=new_fitch(states, sites.planes, sites.sites),
            cache=Cache(),
            focus=NONE,
            arcs=np.zeros((_SCRATCH_ROWS, arcs)),
            keys=np.zeros((_SCRATCH_ROWS, arcs)),
            weights=np.zeros(arcs),
        )
        self._tree_prior = new_tree_prior(analysis, self.tree, self.model)
        self.core = Core(
            state=self.state,
            cache=self.state.cache,
            tree_prior=self._tree_prior.function,
            tree_prior_argument=self._tree_prior.argument.address,
            difference=new_difference(self.tree, analysis.constraints),
            present=LogDensities(),
            proposed=LogDensities(),
            flips=new_split_flips(self.tree.edges),
        )
        self._instance: Instance | None = None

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
        prepare(self.model)
        commit(self.model)
        evaluate_priors(self.core)

    def attach(self, hardware: Hardware, shape: Shape) -> None:
        core = self.core
        self._tolerance = _TOLERANCES[hardware.precision]
        self._instance = find_plugin(hardware.backend).create(shape)
        core.cache = new_cache(shape, self._instance.functions, self.model, hardware.lean)
        core.uses_data, core.update_cost = True, sum(map(update_cost, shape.blocks))
        self.state.cache, self.state.update_cost = core.cache, core.update_cost
        core.present.likelihood = evaluate(core.cache, self.tree, self.model, 0, True)
        self.check_backend()
        accept(core.cache, self.tree, len(shape.blocks))
        if not math.isfinite(self.log_likelihood):
            fix = "Look for a fixed frequency or rate of 0 that rules out something in the data."
            raise InputError("the data have no likelihood under the model at its starting values", fix)

    def check_backend(self) -> None:
        if self._instance:
            check(self._instance, self.core.cache.status)

    def fresh_log_likelihood(self) -> float:
        """Computed from the tips alone. The cache is neither read nor changed."""
        value = evaluate(self.core.cache, self.tree, self.model, 0, True)
        reject(self.core.cache, self.model, 0)
        self.check_backend()
        return value

    def verify(self) -> None:
        """Stop the run if the cached likelihood has come adrift."""
        if not self._instance:
            return
        fresh = self.fresh_log_likelihood()
        absolute, relative = self._tolerance
        if not abs(fresh - self.log_likelihood) <= absolute + relative * abs(fresh):
            raise McmcphyError(
                f"a chain holds the log likelihood {self.log_likelihood:.6f}, but computing it afresh gives "
                f"{fresh:.6f}. The samples since the last check cannot be trusted. Run `mcmcphy backends --test`, "
                "then try --precision double or another --backend."
            )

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
                restore_ages(tree, self._analysis.clock)
            self._adopt_values()
            return
        tree.ring[:], tree.length[:], tree.age[:] = saved["ring"], saved["edge_length"], saved["age"]
        rebuild(tree)
        self._adopt_values()
        tree.total_length = tree.journal.total_length = saved["sums"][0]
        self.core.present.tree_prior = saved["sums"][1]
        self.core.flips.cycles = saved["passes"][0]
        for name in _FLIP_ARRAYS:
            getattr(self.core.flips, name)[:] = saved[name]
        self.state.random.state[:] = saved["random"]
        self.state.focus, self.core.stop = saved["focus"]

    def restore_likelihood(self, saved: Mapping[str, np.ndarray]) -> None:
        """Take the saved value, rounded as it was, in place of the one that `attach` computed."""
        self.core.present.likelihood = saved["sums"][2]
        self.core.cache.block_results[:] = saved["block_results"]
