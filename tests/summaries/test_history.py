"""Cases small enough to work out on paper."""

import math

import numpy as np
import pytest

from mcmcphy.store.records import SWAP, Changes
from mcmcphy.summaries.history import ideal_visits, round_trips, tabulate_moves
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.reference import Reference, compare
from mcmcphy.summaries.topologies import Topologies
from mcmcphy.tree.splits import split_keys
from tests.sampled import parents_of, posterior_of, statistics_of, with_records

# The three trees of four taxa, which have one split each.
TREES = np.array([parents_of(tree) for tree in [(0, 1, (2, 3)), (0, 2, (1, 3)), (0, 3, (1, 2))]])
KEYS = split_keys(TREES, 4, rooted=False)[:, 4].copy()
A, B, C = range(3)
NEAR, FAR, BRANCH = range(3)
# (generation, move, new tree), from tree A
PATH = [
    *[(50, NEAR, B), (150, NEAR, A), (220, FAR, C), (260, NEAR, A), (410, NEAR, B)],
    *[(450, SWAP, A), (560, FAR, C), (640, FAR, B), (720, NEAR, A), (950, NEAR, B)],
]


def walked(windows, window_proposals, burnin=0):
    """Sampled every 100 generations: A B A A A A C B A A B."""
    generation, move, tree = np.array(PATH).T
    visited = np.append(A, tree)
    sampled = visited[np.searchsorted(generation, 100 * np.arange(11), side="right")]
    changes = Changes(generation, move, np.ones(10, np.int32), KEYS[visited[:-1]], KEYS[tree])
    statistics = statistics_of(
        1000,
        proposed=np.array([[100, 50, 850]]),
        accepted=np.array([[6, 5, 425]]),
        topology_changes=np.array([[6, 3, 0]]),
        work=np.array([[300.0, 850.0, 850.0]]),
        windows=np.array(windows),
        window_proposals=np.array(window_proposals),
    )
    posterior = posterior_of(TREES[sampled], moves=("near", "far", "branch"))
    return Kept(with_records(posterior, changes=changes, statistics=statistics), burnin)


def test_the_ideal_frequency_is_the_inverse_mean_of_meyers_equation_25():
    period, q = np.arange(2, 500), 0.3
    probability = (q * (1 - q) ** period - (1 - q) * q**period) / (1 - 2 * q)
    assert probability.sum() == pytest.approx(1)
    assert ideal_visits(np.array([q])) == pytest.approx(1 / (probability @ period))


def test_cycle_visits():
    near, far, branch = tabulate_moves(walked([[0, 1000]], [[100, 50, 850]]), KEYS, np.array([0.5, 0.3, 0.2]))
    # The ideal frequencies are 0.25, 0.21 and 0.16. In 100 tries `near` brings in A and B 3 times each.
    ideal = np.array([25, 21, 16]) / 62
    assert near[1:7] == pytest.approx((100, 0.06, 0.06, 3, 0.15, 0.06))
    assert near.distance == pytest.approx(math.dist(ideal, [1 / 2, 1 / 2, 0]))
    # In 50, `far` brings in B once and C twice. The swap counts for neither.
    assert far[1:7] == pytest.approx((50, 0.1, 0.06, 17, 0.425, 0.06))
    assert far.coverage == pytest.approx(1 / math.dist(ideal, [0, 1 / 3, 2 / 3]))
    assert branch.acceptance == 0.5 and math.isnan(branch.efficiency)


def test_rare_splits_and_the_burnin_do_not_count():
    kept = walked([[0, 260], [260, 1000]], [[20, 10, 230], [80, 40, 620]], burnin=0.2)
    near, far, _ = tabulate_moves(kept, KEYS, np.array([0.6, 0.3, 0.1]))
    assert (near.efficiency, far.efficiency) == pytest.approx((3 / 80, 1 / 40))
    assert near.distance == pytest.approx(math.dist([24 / 45, 21 / 45], [1 / 3, 2 / 3]))


def test_round_trips():
    def trips(windows, mass=0.95):
        kept = walked(windows, [[0, 0, 0]] * len(windows))
        return tuple(round_trips(kept, Topologies(kept), mass))

    # A B A C A ends at 260, and A B A C B A at 720.
    assert trips([[0, 1000]]) == trips([[0, 500], [500, 1000]]) == (3, 2, 360)
    # With C left out they end at 150, 450 and 720.
    assert trips([[0, 1000]], mass=0.9) == (2, 3, 240)
    # A gap in the history breaks a trip. The next starts from the sample at 500.
    assert trips([[0, 300], [480, 1000]]) == (3, 2, (260 + 220) / 2)


def test_convergence_times():
    # After 10 of B, A and B alternate, so n samples hold 5 too few of A if n is even, and 4.5 if it is odd.
    posterior = posterior_of(TREES[[B] * 10 + [A, B] * 145])
    (run,) = compare(Kept(posterior, 0.1), Reference(KEYS[:2], np.array([0.5, 0.5])))
    assert run.error_per_split == run.largest_deviation == 0
    assert run.error_under_2_percent == pytest.approx(100 * 4.5 / 0.02, rel=0.03)
    assert run.deviation_under_5_percent == pytest.approx(100 * 4.5 / 0.05, rel=0.03)
    assert run.error_under_1_percent == 100
    (wrong,) = compare(Kept(posterior, 0.1), Reference(KEYS[1:], np.array([0.8, 0.2])))
    assert wrong == pytest.approx((math.sqrt((0.3**2 + 0.2**2) / 2), 0.5, None, None, None))
