"""The protocol between ranks, with threads for ranks, and sends that wait as MPI's may."""

import queue
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.parallel.crew import Crew, dismiss, serve
from mcmcphy.parallel.star import Star

SIZE, TEAMS, PATIENCE = 6, [(0, 1), (2, 3, 4)], 60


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


class Hand:
    def __init__(self, world):
        self.rank = world.rank
        self.team = next((Star(world, team) for team in TEAMS if world.rank in team), None)

    def exchange(self, failing=(), step=0, error=None):
        values = np.where(np.arange(SIZE) == self.rank, -0.1 * self.rank - 1, 0.0)
        seen = None
        for now in range(3):
            if self.rank in failing and now == step:
                raise error
            if self.team and now == 0:
                self.team.add_up(values)
            if self.team and now == 1:
                seen = self.team.gather_all(self.rank)
        return values.tolist(), seen


@pytest.fixture
def crew():
    boxes = {
        (*pair, kind): queue.Queue() for pair in np.ndindex(SIZE, SIZE) for kind in ("message", "receipt")
    }
    first, *others = (ThreadWorld(rank, boxes) for rank in range(SIZE))
    with ThreadPoolExecutor(SIZE) as pool:
        serving = [pool.submit(serve, world, Hand(world)) for world in others]
        yield Crew(first, Hand(first))
        dismiss(first, InputError("the end"))
        assert [str(each.exception(PATIENCE)) for each in serving] == ["the end"] * len(others)


def test_each_team_exchanges_among_its_own(crew):
    answers = crew.ask(Hand.exchange)
    for team in TEAMS:
        total = [-0.1 * rank - 1 if rank in team else 0 for rank in range(SIZE)]
        assert [answers[rank] for rank in team] == [(total, list(team))] * len(team)


@pytest.mark.parametrize("failing", [(0,), (1,), (2,), (4,), (5,), (2, 3), range(SIZE)])
@pytest.mark.parametrize("step", range(3))
def test_an_error_anywhere_reaches_rank_0_and_leaves_no_one_waiting(crew, failing, step):
    with pytest.raises(InputError, match="a cause"):
        crew.ask(Hand.exchange, failing, step, InputError("a cause"))
    assert crew.ask(Hand.exchange)[3][1] == [2, 3, 4]


def test_a_bug_keeps_its_traceback_and_lack_of_memory_gets_a_plain_message(crew):
    with pytest.raises(RuntimeError, match=r"(?s)process 3 failed.*in exchange.*ZeroDivisionError"):
        crew.ask(Hand.exchange, (3,), 1, ZeroDivisionError())
    with pytest.raises(McmcphyError, match="out of memory"):
        crew.ask(Hand.exchange, (3,), 1, MemoryError())
