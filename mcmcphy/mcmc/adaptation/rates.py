"""How many proposals of each operator a cycle makes, and how large their steps are.

Both follow from counts alone. Costs are nominal, never timed, so that a seed fixes the samples.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mcmcphy.jit.arrays import Floats, Longs2
from mcmcphy.mcmc.operators import Operator
from mcmcphy.mcmc.schedule import Schedule, focus_count, new_schedule
from mcmcphy.mcmc.tempering.rung import ABORTED, ACCEPTED, GAIN, PROPOSED, WORK
from mcmcphy.moves.move import Focus

# A cycle, for each tip.
NAMED_PROPOSALS = 3.0  # of topology, in a mixture with fixed weights
TOPOLOGY_WORK = 14.0  # in updates of a partial, in a mixture that reweights
PARAMETER_WORK = 6.0
MOST_PROPOSALS = 24.0  # of all named moves together, or of one that reweights, however little it costs
TOURS = 6.0  # of the tree in a cycle, in a mixture that reweights; in any other, 1
CLIMBING_ROUNDS = 3
PARAMETER_BOOSTS = (2.0, 2.0, 2.0, 1.5, 1.5)  # in the first rounds

KEPT_SHARE = 0.25  # of its first share of the work, below which no move falls
# With pieces, in them and on the whole tree. The walk stops at few edges, so turning partials would outweigh the
# proposals. Gains flatter a move whose changes are soon undone, and far ones last longer.
_TOURS_WITH_PIECES, _KEPT_WITH_PIECES, _EMPHASIS_WITH_PIECES = (
    2.0,
    0.5,
    {"jump": 2.5, "long_spr": 2.0, "long_tbr": 3.0, "learned_branch": 1.3},
)
_FEW_OPERATORS = 8
_STEP_DAMPING = 0.6  # above 0.77, steps in many dimensions would oscillate


class Planner:
    """Works out rates for one run. Costs are in units of `update_cost` nanoseconds."""

    def __init__(
        self,
        operators: Sequence[Operator],
        reweights: bool,
        tips: int,
        update_cost: float,
        in_pieces: bool = False,
    ) -> None:
        in_pieces |= bool(operators[-1].inner)
        self._tours, self._kept_share = (
            (_TOURS_WITH_PIECES, _KEPT_WITH_PIECES) if in_pieces else (TOURS, KEPT_SHARE)
        )
        self.likelihood_cost = tips * update_cost
        self._operators, self._tips, self._update_cost = operators, tips, update_cost
        kinds = np.array(["stay" if operator.inner else operator.entry.move.kind for operator in operators])
        self._automatic = np.array([operator.entry.automatic for operator in operators])
        self._topology, self._parameter = (kinds == "topology") & ~self._automatic, kinds == "parameter"
        self.reweights = reweights
        self._shares_work = reweights and self._topology.any()
        self._weights = np.array([operator.entry.weight * operator.share for operator in operators])
        if in_pieces and reweights:
            self._weights *= [_EMPHASIS_WITH_PIECES.get(operator.name, 1.0) for operator in operators]
        self._foci = np.array([focus_count(operator.entry.move.focus, tips) for operator in operators])
        self._needs = np.array([operator.need for operator in operators])

    def _costs(self, counts: Longs2) -> Floats:
        guess = np.where(self._foci == 1, self._tips, 4.0)
        # Among many parameter operators, most are of one partition.
        guess[self._parameter] *= min(1.0, _FEW_OPERATORS / max(1, self._parameter.sum()))
        return (counts[:, WORK] / self._update_cost + guess) / (counts[:, PROPOSED] + 1)

    def rates(self, counts: Longs2, cold: bool, number: int) -> Floats:
        """For round `number`, from the counts of the one before.

        Heated rungs are there to explore, so their shares are fixed and more even. In the first rounds gains say
        nothing of the posterior, and the parameters have furthest to go and their moves most to learn.
        """
        costs = self._costs(counts)
        named, topology = ~self._automatic, self._topology
        scale = self._weights[topology if topology.any() else named].sum() or 1.0
        rates = np.where(named, NAMED_PROPOSALS * self._tips / scale, self._foci) * self._weights
        if named.any():
            rates[named] *= min(1.0, MOST_PROPOSALS * self._tips / rates[named].sum())
        if self._shares_work:
            shares = self._weights[topology] / scale
            if not cold:
                shares = np.sqrt(shares) / np.sqrt(shares).sum()
            elif number >= CLIMBING_ROUNDS:
                shares = _follow_gain(shares, counts[topology], self._kept_share)
            affordable = shares * TOPOLOGY_WORK * self._tips / costs[topology]
            rates[topology] = np.minimum(affordable, MOST_PROPOSALS * self._tips)
        budgeted = self._automatic & self._parameter
        if budgeted.any():
            needs = self._needs[budgeted]
            rates[budgeted] = needs * min(1.0, PARAMETER_WORK * self._tips / (needs @ costs[budgeted]))
            rates[budgeted] *= PARAMETER_BOOSTS[number] if number < len(PARAMETER_BOOSTS) else 1.0
        return rates

    def work(self, rates: Floats, counts: Longs2) -> Floats:
        """[operator]: the nominal nanoseconds of a cycle."""
        return rates * self._costs(counts) * self._update_cost

    def schedule(self, rates: Floats, walk_scale: float = 1.0) -> Schedule:
        """`walk_scale` makes the walk go further or less far, with the same proposals at each edge."""
        foci = [operator.entry.move.focus for operator in self._operators]
        rates = np.where([focus != Focus.NOTHING for focus in foci], rates * walk_scale, rates)
        return new_schedule(rates, foci, self._tips, (self._tours if self._shares_work else 1.0) * walk_scale)

    def first_steps(self) -> Floats:
        tunings = [(operator.entry.move.tuning, operator.entry.options) for operator in self._operators]
        return np.array([options.get("step", tuning.start) if tuning else 0.0 for tuning, options in tunings])

    def tune_steps(self, steps: Floats, counts: Longs2) -> None:
        for index, operator in enumerate(self._operators):
            tuning = operator.entry.move.tuning
            if not tuning or "step" in operator.entry.options:
                continue
            # A aborted topology proposal says nothing of its step. Any other has stepped outside the prior.
            tried = counts[index, PROPOSED] - counts[index, ABORTED] * self._topology[index]
            rate = (counts[index, ACCEPTED] + 2 * tuning.acceptance) / (tried + 2)
            odds_ratio = rate / (1 - rate) * (1 - tuning.acceptance) / tuning.acceptance
            factor = np.clip(odds_ratio**_STEP_DAMPING, 0.2, 5.0)
            steps[index] = np.clip(steps[index] * factor, tuning.least, tuning.most)


def _follow_gain(first_shares: Floats, counts: Longs2, kept_share: float) -> Floats:
    """Shares of the work, moved from the last round's toward the moves with most gain for each unit of it."""
    if not counts[:, GAIN].any():
        return first_shares
    # Gains are at the margin, so they fall as a move gets more work: this settles where they are equal.
    shares = np.sqrt(counts[:, WORK].astype(float) * counts[:, GAIN])
    shares = np.maximum(shares / shares.sum(), kept_share * first_shares)
    return shares / shares.sum()
