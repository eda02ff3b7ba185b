"""The search for other peaks, on mirrored alignments: each split is exactly as probable as its mirror image."""

import itertools
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from mcmcphy.api.results import Result, summarize
from mcmcphy.jit.random import new_generator
from mcmcphy.mcmc.interludes import Moment
from mcmcphy.mcmc.run import Run
from mcmcphy.mcmc.search.bridges import bridge
from mcmcphy.mcmc.search.home import Home
from mcmcphy.mcmc.search.points import Point, joined
from mcmcphy.mcmc.search.probe import Probe
from mcmcphy.mcmc.search.regions import Differences, scope_around
from mcmcphy.moves.learning.scopes import outlines_of
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.store.records import Posterior, RunRecord
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.peaks import ISLANDS_CHECK
from mcmcphy.summaries.verdict import judge_kept
from mcmcphy.tree.convert import from_phylogeny, to_phylogeny
from mcmcphy.tree.phylogeny import Phylogeny
from tests.mcmc.communicators import HARDWARE, alone, flattened, in_group, small_analysis, small_problem
from tests.moves import rooted, unrooted
from tests.sampled import parents_of
from tools.validation.islands import imbalance, mirrored

ROWS, PARTNER = mirrored("whole", 12, 4000, 1)
NONE = np.zeros(0, np.int64)


def point_of(parent, length):
    parent = np.array(parent, np.int32)
    tree = to_phylogeny(from_phylogeny(Phylogeny(len(parent) // 2 + 1, parent, np.full(len(parent), length))))
    return Point(tree.parent, tree.length, np.zeros(0))


def home_of(rows, peaks):
    return Home(joined(rows), peaks[0], np.concatenate([peak.splits for peak in peaks]))


def through_round(run, number):
    while run.adaptation.round.number <= number:
        run.advance(run.adaptation.round.end)
    return run


def judged(problem, run):
    record = RunRecord(run.drain().samples, run.statistics())
    analysis = problem.analysis
    kept = Kept(
        Posterior(analysis.taxa, analysis.clock is not None, problem.columns, (record,), analysis=analysis)
    )
    return kept, judge_kept(kept)


def test_any_regions_can_be_grafted_and_all_of_them_give_the_donor():
    trees = unrooted.lopsided_trees(14, 60)
    several = 0
    for one, other in zip(trees[::2], trees[1::2], strict=True):
        base, donor = point_of(one.parent, 1.0), point_of(other.parent, 2.0)
        differences = Differences(base, donor)
        regions = differences.trading(base.splits, donor.splits)
        several += len(regions) > 1
        assert set(differences.graft(regions).splits) == set(donor.splits)
        for region in regions:
            graft = differences.graft(np.array([region]))
            new = ~np.isin(graft.keys, base.keys)
            assert (
                new.any()
                and np.isin(graft.keys[new], donor.keys).all()
                and (graft.length[:-1][new] == 2).all()
            )
            scope = scope_around(base, np.setdiff1d(base.splits, graft.splits), NONE)
            assert (graft.length[:-1][np.isin(graft.keys, scope.outside)] == 1).all()
            both = outlines_of(joined([base.as_row(), graft.as_row()]), scope.boundary)
            assert both.key.shape == (2, len(base.keys) - len(scope.outside))
    assert several > 3


def test_a_scope_grows_past_unstable_splits():
    point = point_of(parents_of((0, 1, (2, (3, (4, (5, (6, (7, (8, 9))))))))), 1.0)
    narrow = scope_around(point, point.splits[:1], NONE)
    wide = scope_around(point, point.splits[:1], point.splits[:5])
    assert (len(narrow.boundary), len(wide.boundary)) == (4, 7)


def test_splits_are_certain_on_each_of_two_peaks_that_the_chain_hops_between():
    peaks = [point_of(parents_of(tree), 1.0) for tree in ((0, 1, (2, (3, (4, 5)))), (0, 4, (3, (1, (2, 5)))))]
    home = home_of([peak.as_row() for peak in peaks] * 100, peaks)
    assert all(set(home.nearest(peak).certain) == set(peak.splits) for peak in peaks)


@pytest.mark.parametrize("seed", [1, 2])
def test_one_chain_finds_the_other_island_and_samples_both_evenly(seed):
    problem = small_problem(unrooted.jukes_cantor(ROWS), chains=1, seed=seed)
    kept, verdict = judged(problem, through_round(alone(problem), 10))
    assert verdict.converged and imbalance(kept, PARTNER) < 0.1 and verdict.splits.uncertain.sum() >= 10


@pytest.mark.parametrize("settings", [{"moves": "naive"}, {"chains": 2, "temp": 1e-4, "moves": "snni=1"}])
def test_moves_that_cannot_cross_are_not_called_converged(settings):
    problem = small_problem(unrooted.jukes_cantor(ROWS), **{"chains": 1, "sample_every": 20} | settings)
    kept, verdict = judged(problem, through_round(alone(problem), 7))
    (check,) = [check for check in verdict.checks if check.name == ISLANDS_CHECK]
    assert imbalance(kept, PARTNER) > 0.9 and not check.passed and "lacks the group (t" in check.faults[0]


def test_a_seed_fixes_the_search_wherever_it_is_interrupted_and_however_the_chains_are_spread():
    problem = small_problem(unrooted.jukes_cantor(ROWS), chains=2, temp=0.001)
    unbroken = through_round(alone(problem), 7)
    end, statistics = unbroken.generation, unbroken.statistics()
    assert len(statistics.searches.islands)

    def stretch(run):
        """To the end of a round, and a little way into the search that follows."""
        run.advance(run.adaptation.round.end)
        steps = itertools.count()
        run.advance(min(end, run.generation + 100), pause=lambda: next(steps) > 0)
        return run.drain(), run.statistics(), run.checkpoint(), run.interludes.waiting

    results = [stretch(through_round(alone(problem), 2))]
    results.append(stretch(alone(problem, results[-1][2])))
    for chains in ([[1], [0]], [[], [0, 1]], [[0, 1]]):
        results.append(in_group(problem, chains, stretch, results[-1][2]))
    assert any(waiting for *_, waiting in results[:-1])
    np.testing.assert_equal(flattened([output for output, *_ in results]), flattened([unbroken.drain()]))
    np.testing.assert_equal(asdict(results[-1][1]), asdict(statistics))


@pytest.mark.parametrize(
    ("fields", "settings"),
    [({}, {}), ({"constraints": ((1, 4, 7),)}, {}), ({}, {"moves": "zhang"}), ({}, {"adapt": False})],
)
def test_a_diffuse_posterior_raises_no_alarm(fields, settings):
    searches = (
        through_round(alone(small_problem(small_analysis(**fields), chains=1, **settings)), 7)
        .statistics()
        .searches
    )
    assert (
        searches.arrived >= 8
        and searches.made < 20
        and not searches.contenders
        and searches.islands[:, 1].all()
    )


def test_there_is_nothing_to_search_without_data_or_with_a_fixed_topology():
    fixed = replace(small_analysis(), fixed_topology=unrooted.lopsided_trees(9, 1)[0])
    for problem in (small_problem(prior_only=True), small_problem(fixed)):
        assert alone(problem).statistics().searches is None


def test_a_run_stored_without_searches_gets_them_when_it_is_judged():
    """Its ladder has no heat, so that its many round trips prove nothing."""
    verdicts = []
    for rows in (ROWS, ROWS[:, :4000]):
        problem = small_problem(unrooted.jukes_cantor(rows), chains=2, temp=1e-4)
        run = through_round(Run(problem, HARDWARE, 0, [0, 1], SerialCommunicator(), searches=False), 8)
        kept, verdict = judged(problem, run)
        assert run.statistics().round_trips > 20 and not verdict.converged
        verdicts.append(str(summarize(Result(kept.posterior, [Path("old.h5")]))))
    assert "found another peak" in verdicts[0] and "Converged" in verdicts[1]


def test_a_time_tree_with_two_islands_is_not_called_converged_on_one():
    problem = small_problem(rooted.time_analysis(ROWS, "yule"), chains=1, moves="beast")
    kept, verdict = judged(problem, through_round(alone(problem), 8))
    assert imbalance(kept, PARTNER) > 0.9 and "found another peak" in verdict.headline


def test_peaks_that_the_chain_seldom_changes_between_are_told_apart_by_their_markers():
    peaks = [point_of(parents_of(tree), 1.0) for tree in ((0, 1, (2, (3, (4, 5)))), (0, 4, (3, (1, (2, 5)))))]
    rows = [peak.as_row() for peak in peaks]
    assert not list(home_of(rows * 100, peaks).switches())
    (markers,) = home_of(([rows[0]] * 25 + [rows[1]] * 25) * 4, peaks).switches()
    assert {frozenset(keys) for keys in markers} == {frozenset(peak.splits) for peak in peaks}


def test_a_bridge_is_fitted_to_the_chains_own_states():
    problem = small_problem(unrooted.jukes_cantor(ROWS), chains=1)
    run = through_round(alone(problem), 7)
    states, (island, *_) = run.adaptation.cold_states, run._search.memory.islands
    probe = Probe(
        Moment(problem, 0, run.adaptation, run.chains[0]).spare_chain(new_generator(1)), run.adaptation, True
    )
    steps = bridge(probe, states, (island.home.markers, island.far.markers))
    with pytest.raises(StopIteration) as end:
        while True:
            next(steps)
    assert 0.35 < end.value.value.share < 0.65 and not end.value.value.must_be_sampled


def test_a_run_in_pieces_finds_the_other_island_too():
    problem = small_problem(unrooted.jukes_cantor(ROWS), chains=1, moves="default,pieces=4")
    kept, verdict = judged(problem, through_round(alone(problem), 10))
    assert problem.piece_size and imbalance(kept, PARTNER) < 0.15 and verdict.splits.uncertain.sum() >= 10
