"""Deciding what a tree from elsewhere means for the run: nothing, a better home, or an island."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mcmcphy.jit.arrays import Longs
from mcmcphy.mcmc.search.fusing import fuse, rank_regions
from mcmcphy.mcmc.search.home import Home, Reference
from mcmcphy.mcmc.search.islands import LEVEL, LOW, Island
from mcmcphy.mcmc.search.memory import Contender, Memory
from mcmcphy.mcmc.search.points import Point, joined
from mcmcphy.mcmc.search.probe import NOWHERE, Probe, Work
from mcmcphy.mcmc.search.regions import Differences, far_from_conflict
from mcmcphy.mcmc.search.visits import Candidate, Fate, Outcome
from mcmcphy.tree.splits import topology_terms

ARRIVAL = 0.85  # the share of the certain splits that a scout must have found
_MOST_DISMISSED = 4096
_FAR, _NEAR_FOR_EACH = (
    6,
    3.0,
)  # a contender lacks this many firm splits, and is at most so much lower for each
_MOST_CONTENDERS = 4
_RINSES, _LONGEST_RINSE = (2, 4, 8, 16, 16, 32, 32), 2.0  # cycles; the second as if over the whole tree


def _shared(one: Point, other: Point) -> int:
    return int(np.isin(one.splits, other.splits).sum())


class Examiner:
    """It writes into `memory`. `budget` is the work for each survey.

    Once the probe's work has passed the `deadline`, it visits no new region, and notes that it was `cut_short`.
    """

    def __init__(self, probe: Probe, home: Home, memory: Memory, budget: float, deadline: float) -> None:
        self._probe, self._home, self._memory, self._budget = probe, home, memory, budget
        self._deadline, self.cut_short = deadline, False
        self.adopted: Reference | None = None  # a better home
        self._unsettled: list[Island] = []  # by an adoption

    def _with_markers(self, reference: Reference) -> Reference:
        splits = reference.point.splits
        sides = [
            side for island in self._memory.islands for side in island.sides if side.has(reference.point)
        ]
        markers = np.intersect1d(np.concatenate([NOWHERE, *(side.markers for side in sides)]), splits)
        return reference._replace(
            certain=np.union1d(reference.certain, markers), firm=np.union1d(reference.firm, markers)
        )

    def _nearest(self, point: Point) -> Reference:
        """A state from home, or from an island that the chain is about to sample."""
        best = self.adopted or self._home.nearest(point)
        for island in self._memory.islands:
            for side in island.sides if abs(island.height) < LEVEL else ():
                nearer = _shared(point, other := side.point) > _shared(point, best.point)
                if nearer and side.has(point) and not side.has(best.point):
                    best = Reference(other, *(np.intersect1d(keys, other.splits) for keys in best[1:]))
        return self._with_markers(best)

    def _explained(self, point: Point) -> Longs:
        """The splits that a tree lacks because it is on the other side of a known island."""
        pairs = [pair for island in self._memory.islands for pair in (island.sides, island.sides[::-1])]
        return np.concatenate([NOWHERE, *(other.markers for side, other in pairs if side.has(point))])

    def has_arrived(self, scout: Point) -> bool:
        certain = self._nearest(scout).certain
        return np.isin(certain, np.append(scout.splits, self._explained(scout))).sum() >= ARRIVAL * len(
            certain
        )

    def examine(self, point: Point) -> Work[Point]:
        """Returns the tree, after what drained from it in a first rinse."""
        contenders = self._memory.contenders
        shared = [_shared(point, each.point) for each in contenders]
        is_nearer = max(shared, default=0) > _shared(point, self._nearest(point).point)
        if is_nearer and (yield from self.improve(contenders[int(np.argmax(shared))], point)):
            return point
        return (yield from self._compare_with_home(point))

    def _rinse(self, point: Point) -> Work[tuple[Point, Longs]]:
        """Most regions drain at once, and in pieces they do so together, at far less cost than one by one.

        Returns the tree afterwards, and every split that it passed through.
        """
        probe, passed = self._probe, NOWHERE
        if not probe.in_pieces:
            return point, passed
        reference = self._nearest(point)
        missing = np.setdiff1d(reference.firm, self._explained(point))
        yield from probe.go_to(point)
        for cycles in _RINSES:
            passed = np.union1d(passed, point.splits)
            if not len(missing := np.setdiff1d(missing, passed)):
                break
            outside = far_from_conflict(point, reference.point, missing)
            yield from probe.stay(
                min(cycles, _LONGEST_RINSE / (1 - len(outside) / len(point.keys))), probe.learned, outside
            )
            point = probe.point
        return point, np.union1d(passed, point.splits)

    def _compare_with_home(self, point: Point) -> Work[Point]:
        point, passed = yield from self._rinse(point)
        reference = self._nearest(point)
        firm = np.setdiff1d(reference.firm, np.append(passed, self._explained(point)))
        yield from self._compare(reference._replace(firm=firm), point, self._home.familiar, None)
        yield from self._examine_unsettled()
        return point

    def _examine_unsettled(self) -> Work[None]:
        while self._unsettled:
            yield from self.examine_again(self._unsettled.pop())

    def examine_again(self, island: Island) -> Work[None]:
        """Forget an island, and find out afresh how its sides stand to the present state."""
        memory = self._memory
        memory.islands = [each for each in memory.islands if each is not island]
        memory.past = joined([memory.past, island.far.examples])
        for side in island.sides:
            reference = self.adopted or self._home.nearest(self._home.present)
            if not side.has(reference.point):
                markers = np.intersect1d(
                    np.append(island.home.markers, island.far.markers), reference.point.splits
                )
                reference = reference._replace(firm=np.union1d(reference.firm, markers))
                familiar = np.setdiff1d(np.append(side.point.splits, self._home.familiar), side.markers)
                yield from self._compare(reference, side.point, familiar, island)
        yield from self._examine_unsettled()

    def _candidates(self, reference: Reference, point: Point, familiar: Longs) -> Work[list[Longs | None]]:
        """None stands for the whole of a time tree, whose ages allow no grafts."""
        if not self._probe.chain.tree.rooted:
            differences = Differences(reference.point, point)
            regions = differences.trading(reference.firm, np.setdiff1d(point.splits, familiar))
            return [*(yield from rank_regions(self._probe, differences, regions))]
        trades = not np.isin(reference.firm, point.splits).all() and not np.isin(point.splits, familiar).all()
        return [None] if trades else []

    def _compare(
        self, reference: Reference, point: Point, familiar: Longs, known: Island | None
    ) -> Work[None]:
        memory, base_height = self._memory, None
        for regions in (yield from self._candidates(reference, point, familiar)):
            graft = point if regions is None else Differences(reference.point, point).graft(regions)
            candidate = Candidate(self._probe, reference, graft, familiar)
            lost = np.setdiff1d(candidate.lost, NOWHERE if known else self._explained(graft))
            gained = np.setdiff1d(graft.splits, np.append(familiar, reference.point.splits))
            key = topology_terms(np.append(lost, gained)).sum()
            if not len(lost) or (not known and key in memory.dismissed):
                continue
            if not known and self._probe.work > self._deadline:
                self.cut_short = True
                return
            base_height = base_height or (yield from self._probe.go_to(reference.point))
            outcome = yield from candidate.glance(base_height)
            if outcome.fate is Fate.LEVEL:
                outcome = yield from replace(candidate, point=outcome.point).survey(
                    known.surveys if known else 0, self._budget
                )
            if outcome.island:
                memory.islands = [*memory.islands, outcome.island]
            elif outcome.fate is Fate.HIGHER:
                reference, base_height = self._adopt(reference, outcome, lost), None
            else:
                memory.dismissed = np.append(memory.dismissed, key)[-_MOST_DISMISSED:]
                if outcome.fate is Fate.LOWER and regions is not None:
                    self._note_contender(reference, outcome)

    def _adopt(self, reference: Reference, outcome: Outcome, lost: Longs) -> Reference:
        point = outcome.point
        new = np.intersect1d(outcome.held, self._probe.weighty_splits(point))
        new = np.setdiff1d(new, np.append(self._home.familiar, reference.point.splits))
        self.adopted = Reference(
            point, *(np.union1d(np.intersect1d(keys, point.splits), new) for keys in reference[1:])
        )
        memory = self._memory
        for island in memory.islands:
            if np.isin(
                lost,
                np.concatenate(
                    [side.outlines.key[-1:].ravel() for side in island.sides]
                    + [island.home.markers, island.far.markers]
                ),
            ).any():
                self._unsettled.append(island)
        memory.islands = [island for island in memory.islands if island not in self._unsettled]
        return self.adopted

    def _note_contender(self, reference: Reference, outcome: Outcome) -> None:
        lost = len(np.setdiff1d(reference.firm, outcome.point.splits))
        if lost < _FAR or outcome.height < -_NEAR_FOR_EACH * lost:
            return
        contenders, point = self._memory.contenders, outcome.point
        if all(len(point.splits) - _shared(point, each.point) > lost // 2 for each in contenders):
            ranked = sorted([*contenders, Contender(point, outcome.height, 0)], key=lambda each: -each.height)
            self._memory.contenders = ranked[:_MOST_CONTENDERS]

    def improve(self, contender: Contender, donor: Point) -> Work[bool]:
        """Take into a contender whatever is better in another tree. If anything is, it is compared with home anew."""
        point, gain = yield from fuse(self._probe, contender.point, donor)
        others = [each for each in self._memory.contenders if each is not contender]
        if gain < LOW:
            self._memory.contenders = [*others, Contender(point, contender.height, contender.failures + 1)]
            return False
        self._memory.contenders = others
        yield from self._compare_with_home(point)
        return True
