"""The interlude that takes the parameters to the top of their posterior, and measures its curvature there.

It works on each group given the tree, in the first rounds only. The joint moves so have a fit from the start, when
the chain's own states would tell of nothing but its climb.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import new_generator
from mcmcphy.mcmc.adaptation.rounds import Adaptation
from mcmcphy.mcmc.chain import Arrays, Chain
from mcmcphy.mcmc.interludes import Moment
from mcmcphy.mcmc.loop import Core, evaluate_proposal, keep, take_back
from mcmcphy.mcmc.operators import Operator
from mcmcphy.model.parameter_map import ABSENT
from mcmcphy.moves.parameters.category_shift import LEAST_GAP, MOST_GAP, fastest_rates
from mcmcphy.moves.parameters.coordinates import Layout, read_point, resize, write_point
from mcmcphy.moves.parameters.fit import Laplace
from mcmcphy.moves.parameters.groups import Group, adopt, largest_shares, learn_group, rebased
from mcmcphy.moves.parameters.newton import Summit, climb, survey

MOST_STEPS = (8, 3, 2, 2)  # of the climb before each of the first rounds
SURVEYS = (3,)  # the rounds before which the whole Hessian is taken
FIRST_SHIFTS = (-4.0, -3.0, -2.0, -1.0, 1.0)  # of the logarithm of a partition's rate
MOST_DIMENSIONS = 32  # of a group; a Hessian costs half their square in likelihoods
_WORK_BETWEEN_PAUSES = 1e8  # nominal nanoseconds


class _Found(NamedTuple):
    """The arrays of a `Laplace`, as they travel between processes."""

    references: Ints
    centre: Floats
    covariance: Floats2


@compiled
def _log_gain(core: Core, layout: Layout, resizes: bool, point: Floats, here: Floats, stay: bool) -> float:
    """Of the posterior density in a group's coordinates, from the chain's state to a point. `here` is scratch."""
    state, present, proposed = core.state, core.present, core.proposed
    core.stale, core.evaluated = 0, False
    gain = -read_point(layout, state.model.values, state.tree.total_length, here)
    gain += write_point(layout, point, state.model.values)
    if resizes:
        gain += resize(state, layout, point[0] - here[0])
    if not evaluate_proposal(core, True):
        take_back(core, True)
        return -math.inf
    gain += proposed.likelihood - present.likelihood
    gain += proposed.tree_prior - present.tree_prior + proposed.model_prior - present.model_prior
    if stay:
        keep(core, True)
    else:
        take_back(core, True)
    return gain


@compiled
def _log_gains(
    core: Core, layout: Layout, resizes: bool, points: Floats2, here: Floats, gains: Floats
) -> float:
    """Returns the nominal time that they took."""
    work = 0.0
    for row in range(len(points)):
        gains[row] = _log_gain(core, layout, resizes, points[row], here, False)
        work += core.cache.work * core.update_cost
    return work


class _Slope:
    """One group's posterior given the rest of a chain's state, over the coordinates that its moves change."""

    def __init__(self, chain: Chain, group: Group) -> None:
        self._chain, self._resizes = chain, group.resizes
        self.layout = Layout(**{name: getattr(group.layout, name) for name in Layout._fields})
        self.layout.references = largest_shares(group.layout, chain.model.values[None])
        self.free = slice(0 if group.resizes else 1, None)
        self.start = np.zeros(len(group.point))
        read_point(self.layout, chain.model.values, chain.tree.total_length, self.start)
        # Mixed exchangeabilities are parted, since their prior has another density where they are tied.
        tied = group.tied_axes[group.tied_axes != ABSENT]
        self.start[tied] += 1e-6 * np.sqrt(tied + 1.0)
        self.work = 0.0

    def shifts(self, first: bool) -> Sequence[float]:
        """Of the size, to where a partition's rate may have a higher peak. See `category_shift`."""
        if not self.layout.end_block:
            return ()
        top, second = fastest_rates(self._chain.model, self.layout.first_block)
        gaps = (top - second, second - top) if LEAST_GAP < top - second < MOST_GAP else ()
        return FIRST_SHIFTS if first else gaps

    def whole(self, points: Floats2) -> Floats2:
        rows = np.tile(self.start, (len(points), 1))
        rows[:, self.free] = points
        return rows

    def density(self, points: Floats2) -> Generator[None, None, Floats]:
        rows, gains, chain = self.whole(points), np.zeros(len(points)), self._chain
        at_once = max(1, int(_WORK_BETWEEN_PAUSES / (chain.core.update_cost * chain.tree.tips)))
        for first in range(0, len(rows), at_once):
            span = slice(first, first + at_once)
            self.work += _log_gains(
                chain.core, self.layout, self._resizes, rows[span], self.start.copy(), gains[span]
            )
            chain.check_backend()
            if self.work > _WORK_BETWEEN_PAUSES:
                self.work = 0.0
                yield
        return gains

    def go_to(self, point: Floats) -> None:
        row = self.whole(point[None])[0]
        _log_gain(self._chain.core, self.layout, self._resizes, row, self.start.copy(), True)


def _explore(slope: _Slope, group: Group, number: int) -> Generator[None, None, tuple[_Found, bool]]:
    """The group's normal approximation, and whether the chain had to go to its top."""
    free = slope.free
    covariance = rebased(group.laplace, slope.layout)[1] if number else np.diag(group.spreads**2)
    point = slope.start[free]
    points = point + np.outer([0.0, *slope.shifts(first=not number)], np.arange(len(point)) == 0)
    heights = yield from slope.density(points)
    if not math.isfinite(heights[0]):
        return _Found(slope.layout.references, slope.start, covariance), False
    start = Summit(points[heights.argmax()], heights.max(), covariance[free, free])
    summit = yield from climb(slope.density, start, MOST_STEPS[number], number > 1)
    if number in SURVEYS:
        summit = yield from survey(slope.density, summit)
    covariance[free, free] = summit.covariance
    # A draw from the posterior lies half a chi-square below the top.
    astray = summit.height - heights[0] > len(point) / 2 + 2 * math.sqrt(2 * len(point))
    if astray:
        slope.go_to(summit.point)
    return _Found(slope.layout.references, slope.whole(summit.point[None])[0], covariance), astray


class Curvature:
    name = "curvature"

    def __init__(self, operators: Sequence[Operator]) -> None:
        groups = dict.fromkeys(each.options for each in operators if isinstance(each.options, Group))
        self._groups = [group for group in groups if group.climbs and len(group.point) <= MOST_DIMENSIONS]

    def work(self, moment: Moment) -> Generator[None, None, tuple[list[_Found], Arrays | None] | None]:
        number, settings = moment.adaptation.round.number, moment.problem.settings
        if number >= len(MOST_STEPS) or settings.prior_only or not settings.adapt or not self._groups:
            return None
        chain = moment.spare_chain(new_generator(settings.seed))  # it draws nothing
        found, moved, work = [], False, 0.0
        for group in self._groups:
            slope = _Slope(chain, group)
            slope.work = work
            laplace, astray = yield from _explore(slope, group, number)
            found.append(laplace)
            moved, work = moved or astray, slope.work
        # A run that another release began learns anew, but its samples already count.
        return found, chain.portable_state() if moved and not moment.adaptation.settled else None

    def take(
        self, result: tuple[list[_Found], Arrays | None] | None, adaptation: Adaptation
    ) -> Arrays | None:
        if result:
            self._adopt(result[0], True)
            return result[1]
        states = adaptation.cold_states
        for group in self._groups:
            if group.laplace.recent:
                group.laplace.recent = False
                learn_group(group, states)
        return None

    def _adopt(self, found: Sequence[_Found], recent: bool) -> None:
        for group, laplace in zip(self._groups, found, strict=True):
            adopt(group, Laplace(recent=recent, **laplace._asdict()))

    def internals(self) -> Arrays:
        found = [group.laplace for group in self._groups if len(group.laplace.centre)]
        if not found:
            return {}
        arrays = {
            name: np.concatenate([getattr(each, name).ravel() for each in found]) for name in _Found._fields
        }
        return arrays | {"recent": np.array([found[0].recent], np.int64)}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        if not saved:
            return
        sizes = np.array([(len(g.layout.references), len(g.point), len(g.point) ** 2) for g in self._groups])
        parts = (
            np.split(saved[name], ends[:-1])
            for name, ends in zip(_Found._fields, sizes.cumsum(0).T, strict=True)
        )
        found = [
            _Found(np.array(references), np.array(centre), np.array(covariance).reshape(len(centre), -1))
            for references, centre, covariance in zip(*parts, strict=True)
        ]
        self._adopt(found, bool(saved["recent"][0]))
