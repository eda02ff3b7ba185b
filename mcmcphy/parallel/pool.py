"""Rank 0 sets tasks, and every rank, itself included, carries them out on its own `worker`.

An error in a task travels to rank 0 as its answer. So whichever ranks fail, one error is raised, and no rank
is left waiting. Messages are pickled, as they pass only between the processes of one job.
"""

from __future__ import annotations

import pickle
import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from mcmcphy.errors import McmcphyError
from mcmcphy.parallel.hub import HubCommunicator, PeerFailed
from mcmcphy.parallel.world import Lost, World

Answer = TypeVar("Answer")


class Served(Protocol):
    communicator: HubCommunicator | None


class _Task(NamedTuple):
    function: Callable[..., Any]  # of the hand and the arguments
    arguments: tuple[Any, ...]


class _Ending(NamedTuple):
    error: BaseException | None


class WorkerPool:
    def __init__(self, world: World, worker: Served) -> None:
        self.world, self._worker = world, worker

    def ask(self, function: Callable[..., Answer], *arguments: Any) -> list[Answer]:
        """Each rank's answer to the same task."""
        return self.ask_each(function, [arguments] * self.world.size)

    def ask_each(self, function: Callable[..., Answer], arguments: Sequence[tuple[Any, ...]]) -> list[Answer]:
        others = range(1, self.world.size)
        try:
            for rank in others:
                self.world.send(rank, pickle.dumps(_Task(function, arguments[rank])))
            answers = [_carry_out(_Task(function, arguments[0]), self._worker)]
            answers += [pickle.loads(self.world.receive(rank)) for rank in others]
        except BaseException:
            self.world.abort()
            raise
        for answer in answers:
            if isinstance(answer, _Ending) and answer.error:
                raise answer.error
        return answers


def dismiss(world: World, error: BaseException | None) -> None:
    """End `serve` on the other ranks, by raising the error if there is one."""
    for rank in range(1, world.size):
        world.send(rank, pickle.dumps(_Ending(_portable(error, 0))))


def serve(world: World, worker: Served) -> None:
    try:
        while isinstance(task := pickle.loads(world.receive(0)), _Task):
            answer = _carry_out(task, worker)
            if isinstance(answer, _Ending):
                answer = _Ending(_portable(answer.error, world.rank))
            world.send(0, pickle.dumps(answer))
    except BaseException:
        world.abort()
        raise
    if task.error:
        raise task.error


def _carry_out(task: _Task, worker: Served) -> Any:
    communicator = worker.communicator
    try:
        answer = task.function(worker, *task.arguments)
        if communicator:
            communicator.end_task(succeeded=True)
        return answer
    except Lost:
        raise
    except PeerFailed:
        return _Ending(None)
    except BaseException as error:
        if communicator:
            communicator.end_task(succeeded=False)
        if isinstance(error, MemoryError):
            return _Ending(McmcphyError("out of memory. Use fewer --runs or --chains, or a larger machine."))
        return _Ending(error)


def _portable(error: BaseException | None, rank: int) -> BaseException | None:
    """An unforeseen error may not survive pickling, and would lose its traceback."""
    if not isinstance(error, Exception) or isinstance(error, McmcphyError | OSError):
        return error
    return RuntimeError(f"process {rank} failed:\n{''.join(traceback.format_exception(error))}")
