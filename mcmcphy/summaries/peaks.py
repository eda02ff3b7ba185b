"""The verdict's evidence about peaks that every run may have missed. docs/islands.md gives the reasons."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Flags, Longs
from mcmcphy.store.records import Posterior, Searches
from mcmcphy.summaries.checks import Check
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.split_table import abridged, side_names
from mcmcphy.tree.markers import ENOUGH_MARKERS, count_crossings

ARRIVALS = 8
CROSSINGS = 10  # among a run's kept samples, for an island whose share is not known to be small
_BRIEF_CROSSINGS = 4  # are enough if the visits were so short that the share is below the largest shift
_LARGEST_SHIFT = 0.02  # in an island's share, when the samples from before it was found are left out
_UNTIL_NEXT_SEARCH = 2.0  # as a growth: a run searches whenever it has doubled in length
_NAMED = 5
ROUND_TRIPS, REAL_HEAT = 20, 0.5  # for files with no record of searches; the hottest chain's power
SEARCHES_CHECK, ISLANDS_CHECK = (
    "independent searches that reached the sampled trees",
    "peaks found but not sampled",
)
ROUND_TRIPS_CHECK = "round trips through the heated chains"
CHECKS = (SEARCHES_CHECK, ISLANDS_CHECK, ROUND_TRIPS_CHECK)


def may_have_peaks(posterior: Posterior) -> bool:
    """Whether these are runs of ours in which data chose among topologies."""
    analysis = posterior.analysis
    settled = posterior.settings.get("prior_only") or (analysis and analysis.fixed_topology)
    return (
        not settled
        and len(posterior.taxa) + posterior.rooted > 3
        and all(run.statistics for run in posterior.runs)
    )


def searches_of(posterior: Posterior) -> list[Searches]:
    """Each run's, or none if some run has no record of them."""
    found = [run.statistics.searches for run in posterior.runs if run.statistics and run.statistics.searches]
    return found if len(found) == len(posterior.runs) else []


def check_peaks(kept: Kept) -> list[Check]:
    """Runs on one peak pass every other check."""
    if not may_have_peaks(kept.posterior):
        return []
    if not (searches := searches_of(kept.posterior)):
        return [_check_round_trips(kept.posterior)]
    arrived = min(each.arrived for each in searches)
    faults = [fault for run, each in enumerate(searches) for fault in _faults(kept, run, each)]
    return [
        Check(
            SEARCHES_CHECK,
            arrived,
            f"at least {ARRIVALS} in each run",
            _UNTIL_NEXT_SEARCH * (arrived < ARRIVALS),
        ),
        Check(
            ISLANDS_CHECK,
            len(faults),
            "none",
            _UNTIL_NEXT_SEARCH * bool(faults),
            tuple(dict.fromkeys(faults))[:_NAMED],
        ),
    ]


def _check_round_trips(posterior: Posterior) -> Check:
    """A ladder with no real heat carries trees up and down without ever crossing a valley."""
    ladders = [run.statistics for run in posterior.runs if run.statistics]
    trips = min(each.round_trips if each.powers.min() <= REAL_HEAT else 0 for each in ladders)
    limit = f"at least {ROUND_TRIPS}, to a power of {REAL_HEAT} or less"
    return Check(ROUND_TRIPS_CHECK, trips, limit, _UNTIL_NEXT_SEARCH * (trips < ROUND_TRIPS))


def _on_side(kept: Kept, run: int, markers: Longs) -> Flags:
    return np.isin(kept.index.key, markers)[kept.index.ids[kept.runs[run]]].sum(
        axis=1
    ) >= ENOUGH_MARKERS * len(markers)


def _faults(kept: Kept, run: int, searches: Searches) -> list[str]:
    faults = [
        f"run {run + 1} is still searching around a distant tree that is nearly as good"
    ] * searches.contenders
    generation, (island, side, key) = kept.generation[kept.runs[run]], searches.markers.T
    for number, (since, trusted) in enumerate(searches.islands.tolist()):
        markers = [key[(island == number) & (side == which)] for which in range(2)]
        home, far = (_on_side(kept, run, own) for own in markers)
        later = generation > since
        reachable = 0 < trusted <= generation[-1] and later.any() and (home | far).any()
        fewest = _BRIEF_CROSSINGS if far.mean() < _LARGEST_SHIFT else CROSSINGS
        if not (reachable or count_crossings(home, far) >= fewest):
            trouble = "too seldom crossed to or from"
        elif later.any() and _shift(far, later) > _LARGEST_SHIFT:
            trouble = "only lately reached"
        else:
            continue
        faults.append(
            f"run {run + 1} has {trouble} a peak{_described(kept, markers[int(far.mean() > home.mean())])}"
        )
    return faults


def _shift(on_island: Flags, later: Flags) -> float:
    """What the share gains without the samples from before the island was found, unless those often cross too."""
    earlier = on_island[~later]
    return (
        0.0
        if count_crossings(earlier, ~earlier) >= CROSSINGS
        else float(on_island[later].mean() - on_island.mean())
    )


def _described(kept: Kept, markers: Longs) -> str:
    """By the smallest group of the sampled peak that the other lacks."""
    groups = [
        side_names(members, kept)
        for members in kept.index.members(np.flatnonzero(np.isin(kept.index.key, markers)))
    ]
    others = f" and {len(markers) - 1} more" if len(markers) > 1 else ""
    return f" that lacks the group ({abridged(min(groups, key=len))}){others}" if groups else ""
