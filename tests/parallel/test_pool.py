"""The protocol between ranks, with threads for ranks, and sends that wait as MPI's may."""

import queue
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.parallel.hub import HubCommunicator
from mcmcphy.parallel.pool import WorkerPool, dismiss, serve

SIZE, GROUPS, PATIENCE = 6, [(0, 1), (2, 3, 4)], 60


class ThreadWorld:
    size = SIZE

    def __init__(self, rank, boxes):
        self.rank, self._boxes = rank, boxes

    def send(self, rank, message):
        self._boxes[self.rank, rank, "message"].put(message)
        self._boxes[self.rank, rank, "receipt"].get(timeout=PATIENCE)

    def receive(self, rank):
        message = self._boxes[rank, self.rank, "message"].get(timeout=PATIENCE)
        self._boxes[rank, self.rank, "receipt"].put(None)
        return message

    def abort(self):
        raise AssertionError("no error in a task needs an abort")


class Served:
    def __init__(self, world):
        self.rank = world.rank
        self.communicator = next(
            (HubCommunicator(world, group) for group in GROUPS if world.rank in group),
            None,
        )

    def exchange(self, failing=(), step=0, error=None):
        values = np.where(np.arange(SIZE) == self.rank, -0.1 * self.rank - 1, 0.0)
        seen = None
        for now in range(3):
            if self.rank in failing and now == step:
                raise error
            if self.communicator and now == 0:
                self.communicator.add_up(values)
            if self.communicator and now == 1:
                seen = self.communicator.gather_all(self.rank)
        return values.tolist(), seen


@pytest.fixture
def pool():
    boxes = {
        (*pair, kind): queue.Queue() for pair in np.ndindex(SIZE, SIZE) for kind in ("message", "receipt")
    }
    first, *others = (ThreadWorld(rank, boxes) for rank in range(SIZE))
    with ThreadPoolExecutor(SIZE) as pool:
        serving = [pool.submit(serve, world, Served(world)) for world in others]
        yield WorkerPool(first, Served(first))
        dismiss(first, InputError("the end"))
        assert [str(each.exception(PATIENCE)) for each in serving] == ["the end"] * len(others)


def test_each_team_exchanges_among_its_own(pool):
    answers = pool.ask(Served.exchange)
    for communicator in GROUPS:
        total = [-0.1 * rank - 1 if rank in communicator else 0 for rank in range(SIZE)]
        assert [answers[rank] for rank in communicator] == [(total, list(communicator))] * len(communicator)


@pytest.mark.parametrize("failing", [(0,), (1,), (2,), (4,), (5,), (2, 3), range(SIZE)])
@pytest.mark.parametrize("step", range(3))
def test_an_error_anywhere_reaches_rank_0_and_leaves_no_one_waiting(pool, failing, step):
    with pytest.raises(InputError, match="a cause"):
        pool.ask(Served.exchange, failing, step, InputError("a cause"))
    assert pool.ask(Served.exchange)[3][1] == [2, 3, 4]


def test_a_bug_keeps_its_traceback_and_lack_of_memory_gets_a_plain_message(pool):
    with pytest.raises(RuntimeError, match=r"(?s)process 3 failed.*in exchange.*ZeroDivisionError"):
        pool.ask(Served.exchange, (3,), 1, ZeroDivisionError())
    with pytest.raises(McmcphyError, match="out of memory"):
        pool.ask(Served.exchange, (3,), 1, MemoryError())
