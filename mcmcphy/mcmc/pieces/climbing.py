"""Stays for a search, which need not be exact: they cut the chain's own tree, and may heat the pieces."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.mcmc.adaptation.pacing import Pacing
from mcmcphy.mcmc.chain import Chain
from mcmcphy.mcmc.pieces.cuts import new_skeleton
from mcmcphy.mcmc.pieces.stay import Stay, stay_in_pieces
from mcmcphy.mcmc.tempering.rung import COUNTS, WORK, Rung

_LARGER = 2.0  # than the run's pieces, since a climb has further to go


class PieceClimber:
    """For a chain that has borrowed the backend of a run which is sampled in pieces. It uses that chain's guide."""

    def __init__(self, chain: Chain, pacing: Pacing) -> None:
        assert pacing.stay
        own, self._chain, self._planner = pacing.stay, chain, pacing.piece_planner
        skeleton = new_skeleton(len(own.skeleton.key), _LARGER * own.skeleton.size, own.skeleton.long)
        skeleton.is_own = True
        rung = Rung(steps=own.rung.steps, counts=np.zeros((len(own.rung.steps), COUNTS), np.int64))
        self._stay = Stay(workspace=own.workspace, skeleton=skeleton, rung=rung)

    def stay(self, cycles: float, power: float) -> float:
        """One stay, with the proposals of so many even cycles. Returns its nominal nanoseconds."""
        chain, stay, inner = self._chain, self._stay, self._stay.workspace.piece.core.state
        rates = self._planner.rates(stay.rung.counts, False, 0)
        stay.rung.schedule, stay.proposals = self._planner.schedule(rates), math.ceil(cycles * rates.sum())
        run_guide, inner.guide, chain.state.power = inner.guide, chain.state.guide, power
        stay_in_pieces(chain.core, stay)
        inner.guide = run_guide
        chain.check_backend()
        return float(chain.core.stay_counts[WORK])
