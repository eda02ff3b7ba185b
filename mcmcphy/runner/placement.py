"""Which process holds which chains.

Swaps move temperatures, so every chain of a run costs the same in the long term. But at any moment the cold
one does most of the work, and the processes that share a run wait for it. So whole runs are dealt out first,
and only the runs that are left over are cut up.
"""

from __future__ import annotations

from typing import NamedTuple

# The nominal nanoseconds of an update that keep one more thread busy: about 2,000 patterns under GTR+G4.
_COST_PER_THREAD = 5000


class Share(NamedTuple):
    """One process's work. The chains of `shared` belong to a run that it has in common with its `communicator`."""

    whole_runs: tuple[int, ...]
    shared_run: int | None = None
    shared_chains: tuple[int, ...] = ()
    communicator: tuple[int, ...] = ()

    @property
    def runs(self) -> int:
        return len(self.whole_runs) + (self.shared_run is not None)

    def chain_count(self, chains: int) -> int:
        return chains * len(self.whole_runs) + len(self.shared_chains)


def place(runs: int, chains: int, processes: int) -> list[Share]:
    """A share for each rank. A communicator's ranks are neighbours, so mostly on one node."""
    each, left_over = divmod(runs, processes)
    shares = [Share(tuple(range(rank * each, (rank + 1) * each))) for rank in range(processes)]
    for number in range(left_over):
        first, end = (-(-processes * edge // left_over) for edge in (number, number + 1))
        communicator, run = tuple(range(first, end))[:chains], each * processes + number
        for worker, rank in enumerate(communicator):
            own = shares[rank].whole_runs
            dealt = tuple(range(worker, chains, len(communicator)))
            shares[rank] = (
                Share(own, run, dealt, communicator) if len(communicator) > 1 else Share((*own, run))
            )
    return shares


def default_workers(runs: int, chains: int, cores: int, update_cost: float, threads: int | None) -> int:
    """A process for each run; then threads, which speed up the cold chain; then more processes a run."""
    threads = threads or max(1, min(cores // runs, int(update_cost // _COST_PER_THREAD)))
    processes = max(1, cores // threads)
    return processes if processes < runs else runs * min(chains, processes // runs)


def advice_on_spare_ranks(runs: int, chains: int, ranks: int) -> str:
    wanted = -(-ranks // chains)
    return (
        f"{runs} runs of {chains} chains use only {runs * chains} of the {ranks} ranks. "
        f"`--runs {wanted}` would use them all, and `--runs {ranks}` would use them best."
    )
