"""The loop on rank 0.

Each tick, every process works at its own pace for about a second and then reports. Between ticks rank 0, the
only writer, checkpoints, judges and shows the progress.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mcmcphy.parallel.pool import WorkerPool
from mcmcphy.runner.display import Display, Status
from mcmcphy.runner.pace import Pace
from mcmcphy.runner.plan import JobPlan
from mcmcphy.runner.recording import Recording
from mcmcphy.runner.signals import Signals
from mcmcphy.runner.stopping import Stopping
from mcmcphy.runner.worker import Report, Worker
from mcmcphy.store.records import Statistics

if TYPE_CHECKING:
    from mcmcphy.summaries.verdict import Verdict

TICK_SECONDS = 1.0
_MOST_WAITING_BYTES = 1 << 25


class Loop:
    def __init__(
        self,
        plan: JobPlan,
        pool: WorkerPool,
        recording: Recording,
        signals: Signals,
        display: Display,
        started: float,
    ) -> None:
        self._plan, self._pool, self._recording = plan, pool, recording
        self._signals, self._display, self._started = signals, display, started
        self._stopping = Stopping(plan.goal, started, plan.problem.sample_interval(0))
        self._statistics: dict[int, Statistics] = {}
        self._speeds: dict[int, float] = {}
        self._log_likelihoods: dict[int, float] = {}
        self._pace = Pace()
        self._signal = 0
        self._judging_seconds = 0.0

    @property
    def generations(self) -> list[int]:
        return [statistics.generation for statistics in self._statistics.values()]

    @property
    def signal(self) -> int:
        """The signal that any process has received, or 0."""
        return self._signal or self._signals.received

    def begin(self, reports: Sequence[Report]) -> None:
        """Write the file, so that from here on the job can be resumed."""
        self._take(reports)
        self._checkpoint(merge=False)

    def sample(self) -> str | None:
        """Go on to the end and checkpoint. Returns the reason for stopping, or None after a signal."""
        interval = self._plan.checkpoint_seconds
        self._consider()
        while not (reason := self._stopping.reason(self.generations)) and not self.signal:
            due_in = self._checkpointed + interval - time.monotonic()
            # A checkpoint that is slower than its interval must still leave time for sampling.
            seconds = min(TICK_SECONDS, max(due_in, interval / 2))
            stretch = self._stopping.stretch(self.generations, list(self._speeds.values()), seconds)
            self._take(self._pool.ask(Worker.advance, *stretch))
            if self.signal:
                continue
            self._consider()
            self._display.show(self._status())
            due = time.monotonic() >= self._checkpointed + interval
            if due or self._recording.waiting_bytes > _MOST_WAITING_BYTES:
                self._checkpoint(merge=None)
        self._recording.forget_samples()
        self._checkpoint(merge=bool(reason), reason=reason)
        return reason

    def _take(self, reports: Sequence[Report]) -> None:
        for report in reports:
            self._signal = self._signal or report.signal
            for run, (output, statistics) in report.runs.items():
                self._recording.add(run, output, statistics)
                self._statistics[run], self._speeds[run] = statistics, report.speed
                if len(output.samples.values):
                    self._log_likelihoods[run] = float(output.samples.values[-1, 0])
        self._pace.note(min(self.generations), time.monotonic())

    def _checkpoint(self, merge: bool | None, reason: str | None = None) -> None:
        checkpoints = {
            run: own for answer in self._pool.ask(Worker.checkpoint) for run, own in answer.items()
        }
        progress = {
            "stopped_by": reason,
            "goal": self._stopping.rest_of_goal(reason),
            "seconds": self._plan.earlier_seconds + time.monotonic() - self._started,
            "judging_seconds": self._judging_seconds,
        }
        self._checkpointed = time.monotonic()
        self._recording.commit([checkpoints[run] for run in sorted(checkpoints)], progress, merge)

    @property
    def _tuning(self) -> bool:
        return any(each.settled >= each.generation for each in self._statistics.values())

    def _consider(self) -> None:
        goal = self._plan.goal
        if goal.is_judged and (
            news := self._stopping.judge_if_due(self.generations, self._tuning, self._judge)
        ):
            self._display.tell(news)
        if not (goal.until_converged or self._tuning or self._display.quiet):
            self._stopping.judge_for_show(self._judge)

    def _judge(self) -> Verdict:
        began = time.monotonic()
        from mcmcphy.summaries.verdict import judge

        verdict = judge(self._recording.posterior(), source=self._plan.outputs.run_file)
        self._judging_seconds += time.monotonic() - began
        return verdict

    def _status(self) -> Status:
        generation, verdict = min(self.generations), self._stopping.verdict
        remarks = ["tuning"] if self._tuning else []
        if verdict:
            remarks += [f"ASDSF {verdict.asdsf:.4f}"] if verdict.asdsf is not None else []
            remarks.append("looks converged" if verdict.converged else "not yet converged")
        return Status(
            generation,
            self._pace.speed,
            time.monotonic() - self._started,
            self._stopping.seconds_left(generation, self._pace),
            () if self._plan.problem.settings.prior_only else tuple(self._log_likelihoods.values()),
            ", ".join(remarks),
        )
