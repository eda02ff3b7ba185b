"""One independent run: an array of coupled chains, which may be spread over a communicator of processes.

Every method is collective. The results depend neither on how the chains are spread nor on where `advance` stops.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from mcmcphy.jit.random import new_generator
from mcmcphy.mcmc.adaptation.rates import Planner
from mcmcphy.mcmc.adaptation.rounds import Adaptation
from mcmcphy.mcmc.chain import Arrays, Chain, shape_for
from mcmcphy.mcmc.checkpoint import INTERNALS_VERSION, filed_under, unpack
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.interludes import Interludes, Moment
from mcmcphy.mcmc.loop import advance
from mcmcphy.mcmc.operators import new_proposers
from mcmcphy.mcmc.output import Collector
from mcmcphy.mcmc.recorder import record_sample
from mcmcphy.mcmc.search.interlude import Search
from mcmcphy.mcmc.search.survey import Survey
from mcmcphy.mcmc.tempering.ladder import Ladder
from mcmcphy.mcmc.tempering.rung import ABORTED, ACCEPTED, CHANGED, COUNTS, PROPOSED, WORK
from mcmcphy.model.state import new_model
from mcmcphy.parallel.communicator import Communicator
from mcmcphy.store.records import Output, Statistics
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.convert import new_tree

if TYPE_CHECKING:
    from mcmcphy.mcmc.problem import Problem

VERIFY_EVERY = 32  # swap intervals
_PROPOSALS, _START, _SWAPS = range(3)  # the streams of random numbers


class Run:
    """Run number `index` of a problem. This process holds the chains whose numbers are in `chains`.

    Without `searches` it makes none for other peaks, and so can never be judged converged.
    """

    def __init__(
        self,
        problem: Problem,
        hardware: Hardware,
        index: int,
        chains: Iterable[int],
        communicator: Communicator,
        checkpoint: Mapping[str, np.ndarray] | None = None,
        searches: bool = True,
    ) -> None:
        analysis, settings = problem.analysis, problem.settings
        self._problem, self._hardware, self._index, self._communicator = (
            problem,
            hardware,
            index,
            communicator,
        )
        model, tree = (
            new_model(analysis, problem.data),
            new_tree(len(analysis.taxa), analysis.clock is not None),
        )
        self.operators = problem.new_operators(model, hardware.precision)
        saved = unpack(checkpoint, [operator.name for operator in self.operators]) if checkpoint else {}
        self.generation = int(saved["generation"][0]) if saved else 0

        planner = Planner(self.operators, problem.mixture.reweights, tree.tips, problem.update_cost)
        seeds = problem.seeds(len(model.values))
        self.adaptation = Adaptation(settings, self.operators, planner, tree, seeds, communicator)
        swaps = new_generator(settings.seed, index, _SWAPS, self.generation)
        self._ladder = Ladder(settings.chains, tree.edges, settings.temp, swaps)
        self._collector = Collector(
            analysis, settings, tree, len(model.values), problem.sample_shape, len(self.operators)
        )
        self._collector.follow_rules(self.generation)
        self._earlier_counts = np.zeros((settings.chains, len(self.operators), COUNTS), np.int64)
        self._proposers = new_proposers(self.operators)
        searches &= not (settings.prior_only or analysis.fixed_topology) and tree.tips > 3
        self._search = (
            Search(self.operators, settings.adapt and problem.mixture.reweights) if searches else None
        )
        interludes = problem.new_interludes(self.operators)
        if self._search and problem.piece_size and settings.adapt:
            interludes.append(Survey())
        self.interludes = Interludes(
            [*interludes, self._search] if self._search else interludes, communicator
        )
        self.chains = {int(number): self._new_chain(int(number), saved) for number in chains}
        if saved:
            self._restore(saved)
        else:
            self.adaptation.begin(0)
            self._record_start()
        self._set_powers()

    def _new_chain(self, number: int, saved: Mapping[str, np.ndarray]) -> Chain:
        problem, settings = self._problem, self._problem.settings
        random = new_generator(settings.seed, self._index, _PROPOSALS, number, self.generation)
        chain = Chain(problem.analysis, problem.data, problem.guide_sites, random)
        chain.core.proposers, chain.state.guide = self._proposers, self.adaptation.guide
        prefix = f"chain{number}_"
        own = {key.removeprefix(prefix): value for key, value in saved.items() if key.startswith(prefix)}
        if saved:
            chain.restore(own)
        else:
            stream = np.random.SeedSequence(settings.seed, spawn_key=(self._index, _START, number))
            chain.start(problem.start_of(self._index), np.random.default_rng(stream))
        if not settings.prior_only:
            chain.attach(self._hardware, shape_for(problem.analysis, problem.data, self._hardware))
            if "arithmetic" in own and np.array_equal(own["arithmetic"], self._arithmetic()):
                chain.restore_likelihood(own)
        return chain

    def _arithmetic(self) -> np.ndarray:
        """What decides how likelihoods round."""
        hardware = self._hardware
        return np.frombuffer(f"{hardware.backend} {hardware.variant} {hardware.precision}".encode(), np.uint8)

    def _record_start(self) -> None:
        if chain := self.chains.get(0):
            present = chain.core.present
            log_prior = present.tree_prior + present.model_prior
            record_sample(self._collector.recorder, chain.state, present.likelihood, log_prior)

    def _set_powers(self) -> None:
        for rung, power in zip(self.adaptation.rungs, self._ladder.powers, strict=True):
            rung.power = power

    def advance(self, until: int, pause: Callable[[], bool] = lambda: False) -> None:
        """Go on until the cold chain has made `until` proposals, or `pause` holds during an interlude."""
        self._name_cold_splits()
        while self.generation < until:
            if self.interludes.waiting and not self._do_interludes(pause):
                return
            interval_end = self.adaptation.round.interval_end(self.generation)
            self._propose_until(min(until, interval_end, self._collector.boundary))
            if self.generation == interval_end:
                self._end_interval()
            if self.generation == self._collector.boundary:
                self._collector.follow_rules(self.generation)
                self._name_cold_splits()

    def _do_interludes(self, pause: Callable[[], bool]) -> bool:
        cold = self.chains.get(int(self._ladder.chain_on[0]))
        moment = Moment(self._problem, self._index, self.adaptation, cold) if cold else None
        if self._search:
            self._search.run_work = float(self._earlier_counts[..., WORK].sum())
        before = cold.tree.split.copy() if cold else None
        done = self.interludes.do(self.adaptation, moment, pause)
        if cold and before is not None:
            self._collector.displace(self.generation, before, cold.tree)
        return done

    def _name_cold_splits(self) -> None:
        if chain := self.chains.get(int(self._ladder.chain_on[0])):
            self._collector.name_splits(chain.tree)

    def _propose_until(self, generation: int) -> None:
        recorder, current = self._collector.recorder, self.adaptation.round
        recorder.generation = self.generation
        for number, holder in enumerate(self._ladder.chain_on.tolist()):
            if chain := self.chains.get(holder):
                rung, until = self.adaptation.rungs[number], current.made(generation, number)
                rung.made = current.made(self.generation, number)
                while rung.made < until:
                    advance(chain.core, rung, recorder, until)
                    chain.check_backend()
                    if recorder.full:
                        self._collector.empty_recorder()
        self.generation = generation

    def _end_interval(self) -> None:
        ladder, current = self._ladder, self.adaptation.round
        intervals_left = (current.end - self.generation) // current.cold_interval
        log_likelihoods = np.zeros(len(ladder.chain_on))
        for number, chain in self.chains.items():
            if intervals_left % VERIFY_EVERY == 0:
                chain.verify()
            log_likelihoods[number] = chain.log_likelihood
            chain.state.focus = NONE
        self._communicator.add_up(log_likelihoods)
        was_cold = int(ladder.chain_on[0])
        ladder.swap(log_likelihoods)
        if was_cold != ladder.chain_on[0]:
            for number, entering in ((was_cold, False), (int(ladder.chain_on[0]), True)):
                if number in self.chains:
                    self._collector.hand_over(self.generation, self.chains[number].tree, entering)
        if not intervals_left:
            self._earlier_counts += self.adaptation.next_round()
            self.interludes.make_due()
            if self._problem.settings.adapt:
                ladder.tune(current.intervals)
                self._set_powers()

    def drain(self) -> Output:
        """What the run has produced since the last call."""
        return self._collector.drain(self._communicator)

    def statistics(self) -> Statistics:
        counts, ladder = self._earlier_counts + self.adaptation.counts(), self._ladder
        unsettled = self._problem.settings.adapt and not self.adaptation.settled
        windows, window_proposals = self._collector.windows(self.generation, self._communicator)
        return Statistics(
            generation=self.generation,
            settled=self.generation if unsettled else self.adaptation.settled,
            proposed=counts[..., PROPOSED],
            void=counts[..., ABORTED],
            accepted=counts[..., ACCEPTED],
            topology_changes=counts[..., CHANGED],
            work=counts[..., WORK] / self._problem.update_cost,
            powers=ladder.powers.copy(),
            swaps_proposed=ladder.proposed.copy(),
            swaps_accepted=ladder.accepted.copy(),
            round_trips=ladder.round_trips,
            windows=windows,
            window_proposals=window_proposals,
            searches=self._search.memory.evidence() if self._search else None,
        )

    def checkpoint(self) -> Arrays:
        """All that the run needs to go on, but for its undrained output. `mcmc.checkpoint` has the layout."""
        own: Arrays = {}
        for number, chain in self.chains.items():
            if not self.interludes.interrupted:
                chain.verify()
            own |= filed_under(f"state/chain{number}_", chain.portable_state())
            own |= filed_under(
                f"internal/chain{number}_", chain.internals() | {"arithmetic": self._arithmetic()}
            )
        learned = self.adaptation.internals()
        state = {
            "generation": np.array([self.generation]),
            "settled": np.array([self.adaptation.settled]),
            "moves": np.frombuffer(
                "\n".join(operator.name for operator in self.operators).encode(), np.uint8
            ),
            "counts": self._earlier_counts + learned["round_counts"],
            "window_proposals": self._collector.windows(self.generation, self._communicator)[1],
            **self._ladder.portable_state(),
        }
        internal = {"version": np.array([INTERNALS_VERSION]), **learned, **self._ladder.internals()}
        internal |= self.interludes.internals()
        chains = {
            key: value for member in self._communicator.gather_all(own) for key, value in member.items()
        }
        return dict(
            sorted((chains | filed_under("state/", state) | filed_under("internal/", internal)).items())
        )

    def _restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._ladder.restore(saved)
        self._earlier_counts[:] = saved["counts"]
        self.adaptation.settled = int(saved["settled"][0])
        if "round" in saved:
            self.interludes.restore(saved)
            self.adaptation.restore(saved)
            self._earlier_counts -= saved["round_counts"]
        else:
            self.adaptation.begin(self.generation)
        if self._communicator.rank == 0:
            self._collector.window_proposals[: len(saved["window_proposals"])] = saved["window_proposals"]
