"""What a run records: samples on their grid, and a history from which every tree can be rebuilt."""

import numpy as np
import pytest

from mcmcphy.mcmc import keeping
from mcmcphy.setup.settings import Settings
from mcmcphy.store.records import SWAP
from mcmcphy.tree.splits import keys_of, split_keys
from tests.mcmc.communicators import alone, small_problem

TAXA = 9


def test_replaying_the_changes_gives_every_sampled_tree():
    run = alone(small_problem())
    run.advance(40_000)
    output, statistics = run.drain(), run.statistics()
    samples, changes = output.samples, output.changes
    sampled = split_keys(samples.parent, TAXA, False)[:, TAXA:-1]
    splits, ends, done = set(sampled[0]), np.cumsum(changes.count), 0
    for generation, expected in zip(samples.generation, sampled, strict=True):
        # A swap comes after the sample of its generation.
        while done < len(ends) and changes.generation[done] + (changes.move[done] == SWAP) <= generation:
            keys = slice(ends[done] - changes.count[done], ends[done])
            assert splits >= set(changes.left[keys]) and splits.isdisjoint(changes.entered[keys])
            splits, done = splits ^ set(changes.left[keys]) ^ set(changes.entered[keys]), done + 1
        assert splits == set(expected)
    assert (changes.move == SWAP).sum() > 3
    by_move = np.bincount(changes.move[changes.move != SWAP], minlength=len(run.operators))
    np.testing.assert_array_equal(by_move, statistics.topology_changes[0])
    assert statistics.proposed[0].sum() == 40_000

    members = np.unpackbits(output.splits.taxa, axis=1, bitorder="little")[:, :TAXA].astype(bool)
    np.testing.assert_array_equal(keys_of(members, False), output.splits.key)
    assert set(output.splits.key) >= set(changes.left) | set(changes.entered)


def test_a_long_run_keeps_windows_and_a_coarser_grid(monkeypatch):
    monkeypatch.setattr(keeping, "WINDOW", 1000)
    monkeypatch.setattr(keeping, "MOST_SAMPLES", 50)
    problem = small_problem()
    run = alone(problem)
    run.advance(16_500)
    output, statistics = run.drain(), run.statistics()
    assert statistics.windows.tolist() == [[0, 2000], [4000, 5000], [8000, 9000], [16_000, 16_500]]
    assert statistics.window_proposals.sum(axis=1).tolist() == [2000, 1000, 1000, 500]
    starts, ends = statistics.windows.T
    generations = output.changes.generation[:, None]
    assert ((starts < generations) & (generations <= ends)).any(axis=1).all()
    assert problem.sample_interval(16_500) == 400
    expected = [*range(0, 5001, 100), *range(5200, 10_001, 200), *range(10_400, 16_500, 400)]
    assert output.samples.generation.tolist() == expected


def test_a_week_keeps_a_bounded_history():
    week = 7 * 86_400 * 300_000
    assert sum(end - start for start, end in keeping.windows(Settings(seed=0), week)) < 2e7
    assert (
        10_000
        < week / keeping.sample_interval(Settings(seed=0), keeping.SampleShape(100, 20), week)
        <= 20_000
    )


@pytest.mark.parametrize(("history", "changes", "proposals"), [("none", False, 0), ("full", True, 40_000)])
def test_the_history_setting(history, changes, proposals):
    run = alone(small_problem(history=history, chains=1))
    run.advance(40_000)
    output = run.drain()
    assert (len(output.changes.move) > 0, len(output.proposals.move)) == (changes, proposals)
    assert output.proposals.accepted.sum() == (run.statistics().accepted.sum() if proposals else 0)
