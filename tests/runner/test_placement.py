import itertools

import pytest

from mcmcphy.runner.placement import default_workers, place


def test_every_chain_has_one_place_and_the_load_is_even():
    for runs, chains, processes in itertools.product(range(1, 8), (1, 2, 4, 5), range(1, 24)):
        shares = place(runs, chains, processes)
        held = [(run, chain) for share in shares for run in share.whole_runs for chain in range(chains)]
        held += [(share.shared_run, chain) for share in shares for chain in share.shared_chains]
        assert sorted(held) == list(itertools.product(range(runs), range(chains)))
        for rank, share in enumerate(shares):
            mates = [
                other
                for other, its in enumerate(shares)
                if its.communicator and its.shared_run == share.shared_run
            ]
            assert list(share.communicator) == mates and (rank in mates) == bool(share.shared_chains)
        loads = [share.chain_count(chains) for share in shares]
        if processes % runs == 0 or runs % processes == 0:
            assert max(loads) - min(loads) <= 1
        assert loads[0] and (min(loads) or processes > runs * chains)


def test_whole_runs_come_first_and_an_odd_run_is_shared():
    assert [share.whole_runs for share in place(4, 4, 2)] == [(0, 1), (2, 3)]
    assert place(3, 4, 2) == [((0,), 2, (0, 2), (0, 1)), ((1,), 2, (1, 3), (0, 1))]


@pytest.mark.parametrize(
    ("runs", "cores", "cost", "threads", "workers"),
    [
        (2, 1, 1e3, None, 1),
        (2, 3, 1e3, None, 2),
        (2, 64, 1e3, None, 8),
        (8, 3, 1e3, None, 3),
        (2, 8, 1e6, None, 2),
        (2, 8, 1e3, 2, 4),
        (2, 2, 1e3, 8, 1),
    ],
)
def test_default_workers(runs, cores, cost, threads, workers):
    assert default_workers(runs, 4, cores, cost, threads) == workers
