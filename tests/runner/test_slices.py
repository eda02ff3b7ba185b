"""A worker looks at the clock and for signals often, however unevenly its generations take time."""

from types import SimpleNamespace

from mcmcphy.runner import worker

STAY, SECONDS = 1000, 0.25


class StayingRun:
    """Only the last generation of each stay takes any time."""

    generation, now = 0, 0.0

    def advance(self, until, _pause):
        self.now += SECONDS * (until // STAY - self.generation // STAY) + 1e-5
        self.generation = until


def test_the_idle_generations_of_a_stay_do_not_lead_to_a_long_slice(monkeypatch):
    run, process = StayingRun(), worker.Worker(None, SimpleNamespace(received=0))
    process._problem, process._runs = SimpleNamespace(piece_size=12), {0: run}
    monkeypatch.setattr(worker.time, "perf_counter", lambda: run.now)
    monkeypatch.setattr(process, "_report", lambda: None)
    for _ in range(30):
        began = run.now
        process.advance(10**9, 1.0)
        assert 1.0 <= run.now - began < 1.0 + 3 * SECONDS
