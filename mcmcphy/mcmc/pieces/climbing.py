"""Stays for a search, which need not be exact: they cut the chain's own tree, and may heat the pieces."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Longs
from mcmcphy.mcmc.adaptation.piece_pacing import PiecePacing
from mcmcphy.mcmc.attention import FULL, attention_of
from mcmcphy.mcmc.chain import Chain
from mcmcphy.mcmc.pieces.cuts import new_skeleton
from mcmcphy.mcmc.pieces.stay import Stay, stay_in_pieces
from mcmcphy.mcmc.tempering.rung import COUNTS, WORK, Rung
from mcmcphy.tree.convert import to_phylogeny
from mcmcphy.tree.splits import split_keys

_LARGER = 2.0  # than the run's pieces, since a climb has further to go


class PieceClimber:
    """For a chain that has borrowed the backend of a run which is sampled in pieces. It uses that chain's guide."""

    def __init__(self, chain: Chain, pacing: PiecePacing) -> None:
        own, self._chain, self._planner = pacing.stay, chain, pacing.piece_planner
        skeleton = new_skeleton(len(own.skeleton.key), own.skeleton.size, own.skeleton.long)
        self._size = own.skeleton.size
        rung = Rung(steps=own.rung.steps, counts=np.zeros((len(own.rung.steps), COUNTS), np.int64))
        self._stay = Stay(workspace=own.workspace, skeleton=skeleton, rung=rung)

    def _plan_cuts(self, outside: Longs) -> None:
        """At long branches; or if there is a part to pass by, only there."""
        skeleton, tree = self._stay.skeleton, self._chain.tree
        skeleton.is_own = not len(outside)
        skeleton.size = self._size * (_LARGER if skeleton.is_own else 1.0)
        if len(outside):
            skeleton.parent[:] = to_phylogeny(tree).parent
            skeleton.key[:] = split_keys(skeleton.parent[None], tree.tips, False)[0]
        passed = np.isin(skeleton.key, outside)
        skeleton.settled[:], skeleton.weight[:] = passed, FULL * ~passed

    def stay(self, cycles: float, power: float, outside: Longs) -> float:
        """One stay of so many even cycles, which pass by the edges `outside`. Returns its nominal nanoseconds."""
        chain, stay, inner = self._chain, self._stay, self._stay.workspace.piece.core.state
        self._plan_cuts(outside)
        rates = self._planner.rates(stay.rung.counts, False, 0)
        stay.rung.schedule = self._planner.schedule(rates)
        stay.proposals = math.ceil(cycles * rates.sum() * (1.0 - len(outside) / chain.tree.edges))
        if len(outside):
            stay.rung.schedule.attention = attention_of(outside, np.zeros(len(outside)), 1.0)
        run_guide, inner.guide, chain.state.power = inner.guide, chain.state.guide, power
        stay_in_pieces(chain.core, stay)
        inner.guide = run_guide
        chain.check_backend()
        return float(chain.core.stay_counts[WORK])
