"""An analysis with its settings: all that a process needs to build any run. It can be sent to another process."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mcmcphy.data.guide_sites import GuideSites, guide_sites
from mcmcphy.likelihood.allocation import update_cost
from mcmcphy.likelihood.interface import Precision
from mcmcphy.mcmc.curvature import Curvature
from mcmcphy.mcmc.interludes import Interlude
from mcmcphy.mcmc.keeping import SampleShape, sample_interval
from mcmcphy.mcmc.operators import Operator, make_operators
from mcmcphy.mcmc.pieces.choice import piece_size
from mcmcphy.model.columns import column_names
from mcmcphy.model.patterns import compress
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model, new_model
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.mixtures import PIECES, resolve_mixture
from mcmcphy.setup.settings import Settings
from mcmcphy.tree.convert import binary
from mcmcphy.tree.phylogeny import Phylogeny

_PRIOR_ONLY_COST = 100.0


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
        self.piece_size = piece_size(analysis, self.data.blocks, settings, self.mixture)
        self.update_cost = (
            _PRIOR_ONLY_COST if settings.prior_only else sum(map(update_cost, self.data.blocks))
        )

    @property
    def sample_shape(self) -> SampleShape:
        return SampleShape(len(self.analysis.taxa), len(self.columns), bool(self.piece_size))

    @cached_property
    def moves(self) -> tuple[str, ...]:
        """The names of the operators, which `Statistics` and the history index."""
        return tuple(
            operator.name
            for operator in make_operators(self.mixture, self.analysis, new_model(self.analysis, self.data))
        ) + (PIECES,) * bool(self.piece_size)

    def new_operators(self, model: Model, precision: Precision = "double") -> list[Operator]:
        """Many partitions have thousands, so their names are noted for `moves`."""
        operators = make_operators(self.mixture, self.analysis, model)
        if self.piece_size:
            from mcmcphy.mcmc.pieces.building import stay_operator

            operators.append(stay_operator(self, model, precision))
        self.moves = tuple(operator.name for operator in operators)
        return operators

    def new_interludes(self, operators: Sequence[Operator]) -> list[Interlude]:
        """Those of one run, in their order."""
        return [Curvature(operators)]

    @cached_property
    def guide_sites(self) -> GuideSites:
        return guide_sites(self.data.blocks)

    def sample_interval(self, generation: int) -> int:
        return sample_interval(self.settings, self.sample_shape, generation)

    def start_of(self, run: int) -> str | Phylogeny:
        return self.start_trees[run % len(self.start_trees)] if self.start_trees else self.settings.start

    def seeds(self, values: int) -> Training:
        rooted = self.analysis.clock is not None
        trees = [binary(tree, rooted) for tree in self.seed_trees]
        shape = (len(trees), 2 * len(self.analysis.taxa) - 2 + rooted)
        parent = np.array([tree.parent for tree in trees], np.int32).reshape(shape)
        length = np.array([tree.length for tree in trees], np.float32).reshape(shape)
        return Training(parent, length, np.zeros((len(trees), values)))
