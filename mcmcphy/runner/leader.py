"""What rank 0 does, in order: place the chains, equip the processes, sample, and summarise."""

from __future__ import annotations

import shlex
import signal
import time
from collections.abc import Sequence

from mcmcphy.errors import McmcphyError
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.parallel.launcher import detect_launch
from mcmcphy.parallel.local import LocalWorld
from mcmcphy.parallel.pool import WorkerPool
from mcmcphy.parallel.world import Lost, World
from mcmcphy.runner.audit import audit
from mcmcphy.runner.binding import binding_warning
from mcmcphy.runner.block_length import went_past
from mcmcphy.runner.display import Display, clock, counted
from mcmcphy.runner.loop import Loop
from mcmcphy.runner.placement import Share, advice_on_spare_ranks, default_workers, place
from mcmcphy.runner.plan import JobPlan
from mcmcphy.runner.recording import Recording, backend_names
from mcmcphy.runner.resources import Allocator
from mcmcphy.runner.signals import Interrupted, Signals
from mcmcphy.runner.worker import Worker
from mcmcphy.store.reader import read_posterior
from mcmcphy.store.records import Posterior
from mcmcphy.store.schema import Arrays

_REASONS = {
    "converged": "the verdict holds",
    "generations": "the last generation",
    "time": "the time is up",
}


class Leader:
    def __init__(
        self, plan: JobPlan, world: World, cores: int, signals: Signals, display: Display, started: float
    ) -> None:
        self._plan, self._world, self._cores = plan, world, cores
        self._signals, self._display, self._started = signals, display, started
        self._pool = WorkerPool(world, Worker(world, signals))

    def lead(self) -> Posterior:
        plan, shares = self._plan, self._place()
        self._check_binding()
        hardware = Allocator(self._pool, plan, shares, self._display).allocate()
        if plan.saved:
            with self._signals.interrupting():
                audit(plan.outputs.run_file, plan.saved, plan.problem, hardware[0])
        checkpoints = map(self._checkpoints_for, shares)
        reports = self._pool.ask_each(Worker.build, list(zip(hardware, checkpoints, strict=True)))
        loop = Loop(plan, self._pool, Recording(plan, hardware), self._signals, self._display, self._started)
        loop.begin(reports)
        if plan.saved is None:
            plan.outputs.clear(self._display)
        self._display.tell(self._opening(shares, hardware, min(loop.generations)))
        reason = self._sample(loop)
        self._pool.ask(Worker.release)
        if isinstance(self._world, LocalWorld):
            self._world.resize(1)
        elapsed = clock(time.monotonic() - self._started)
        reached = min(loop.generations)
        self._display.tell(f"Stopped after {elapsed} at generation {reached:,}: {_REASONS[reason]}.")
        if (ngen := plan.record.get("ngen")) and reached > ngen:
            self._display.tell(went_past(plan.record, reached))
        with self._signals.interrupting():
            return self._summarise()

    def _place(self) -> list[Share]:
        plan, world = self._plan, self._world
        runs, chains, options = plan.problem.settings.runs, plan.problem.settings.chains, plan.options
        if isinstance(world, LocalWorld):
            usual = default_workers(runs, chains, self._cores, plan.problem.update_cost, options.threads)
            world.resize(min(options.workers or usual, runs * chains))
            return place(runs, chains, world.size)
        if options.workers:
            self._display.warn("--workers is ignored: under MPI the launcher sets the number of processes.")
        if world.size > runs * chains and not plan.sizes_chosen:
            self._display.warn(advice_on_spare_ranks(runs, chains, world.size))
        return place(runs, chains, world.size)

    def _check_binding(self) -> None:
        if launch := detect_launch():
            workers = self._world.size if isinstance(self._world, LocalWorld) else 1
            bindings, threads = self._pool.ask(Worker.binding), self._plan.options.threads or 1
            if warning := binding_warning(launch, bindings, workers, threads):
                self._display.warn(warning)

    def _checkpoints_for(self, share: Share) -> dict[int, Arrays]:
        saved = self._plan.saved.checkpoints if self._plan.saved else ()
        return {run: own for run, own in enumerate(saved) if run in (*share.whole_runs, share.shared_run)}

    def _opening(self, shares: Sequence[Share], hardware: Sequence[Hardware], generation: int) -> str:
        settings, goal = self._plan.problem.settings, self._plan.goal
        busy = sum(share.runs > 0 for share in shares)
        processes = counted(busy, "worker" if isinstance(self._world, LocalWorld) else "rank")
        processes += f" ({len(shares) - busy} idle)" if busy < len(shares) else ""
        ends = [f"to generation {goal.generations:,}"] if goal.generations else []
        ends = [f"to ngen={goal.ngen} (if need be, on {ends[0]})"] if goal.ngen else ends
        ends += [f"for {clock(goal.seconds)}"] if goal.seconds else []
        ends += ["until converged"] if goal.until_converged else []
        return (
            f"Sampling {counted(settings.runs, 'run')} of {counted(settings.chains, 'chain')}"
            f"{f' from generation {generation:,}' if generation else ''} {' or '.join(ends)}: {processes}, "
            f"{', '.join(backend_names(hardware))}, {hardware[0].precision} precision, seed {settings.seed}."
        )

    def _sample(self, loop: Loop) -> str:
        path = str(self._plan.outputs.run_file)
        resume = f"mcmcphy resume {shlex.quote(f'./{path}' if path.startswith('-') else path)}"
        before = loop.generations
        try:
            reason = loop.sample()
        except Lost as error:
            raise McmcphyError(f"{error}. `{resume}` goes on from the last checkpoint.") from error
        finally:
            if self._plan.saved and loop.generations != before:
                self._plan.outputs.warn_of_outdated(self._display)
        if reason == "time" and loop.generations == before:
            self._display.warn(f"Starting up took all of --max-time. Go on with `{resume} --max-time TIME`.")
        if reason is None:
            name = signal.Signals(loop.signal).name
            self._display.tell(
                f"Stopped by {name}, and saved at generation {min(loop.generations):,}. Next: {resume}"
            )
            raise Interrupted(loop.signal)
        return reason

    def _summarise(self) -> Posterior:
        from mcmcphy.summaries.verdict import judge

        outputs = self._plan.outputs
        posterior = read_posterior(outputs.run_file, history=outputs.report)
        verdict = judge(posterior, source=outputs.run_file)
        self._display.conclude(verdict.lines())
        if self._display.quiet and not verdict.converged:
            self._display.warn(f"{verdict.headline} Next: {verdict.next_command}")
        written = [outputs.run_file, *outputs.write_summaries(posterior, self._display)]
        self._display.conclude([f"Wrote {', '.join(map(str, written))}"])
        return posterior
