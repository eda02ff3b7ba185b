"""Which backend a run uses.

`auto` is the fastest that passes a short conformance check. Plug-ins are tried in a child process, and only the
chosen one is imported here. Backends round differently, so a seed fixes the samples only if the choice is
repeatable: the first verdict for a set of backends and a size of problem is kept, and later runs read it.
"""

from __future__ import annotations

import platform
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from mcmcphy.data.blocks import Block
from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.likelihood import trials
from mcmcphy.likelihood.capabilities import WEIGHTED_SUM, capabilities_of, in_words, require_capabilities
from mcmcphy.likelihood.interface import Precision
from mcmcphy.likelihood.isolation import Isolation, PluginFault
from mcmcphy.likelihood.plugins import find_plugin, inspect_plugin, is_bundled, plugin_names, unavailable
from mcmcphy.likelihood.survey import Finding, survey
from mcmcphy.likelihood.verdicts import Verdict


class BackendChoice(NamedTuple):
    backend: str
    variant: str | None

    def __str__(self) -> str:
        return f"{self.backend}:{self.variant}" if self.variant else self.backend


def choose_backend(
    blocks: Sequence[Block],
    precision: Precision,
    backend: str = "auto",
    threads: int = 1,
    needs: frozenset[str] = frozenset(),
) -> BackendChoice:
    """Resolve `auto`, `NAME` or `NAME:VARIANT`. A named backend is never replaced by another.

    `needs` are names from `capabilities`. `auto` passes over a backend that lacks one, and a named one is refused.
    """
    with Isolation() as isolation:
        if backend != "auto":
            return _named(backend, needs, isolation)
        choice = _Contest(blocks, precision, threads, needs, isolation).winner()
    if find_plugin(choice.backend).availability().last_resort:
        # pip hides what a build says, so this is where a user with no compiler learns of it.
        warnings.warn(
            f"No faster backend works here, so {choice.backend} will serve. `mcmcphy backends` says why.",
            stacklevel=1,
        )
    return choice


def likely_backends(blocks: Sequence[Block], needs: frozenset[str] = frozenset()) -> list[str]:
    """Those that `auto` might choose, and that are safe to ask about memory. Trials are slow, so ours get none."""
    with Isolation() as isolation:
        contest = _Contest(blocks, "double", 1, needs, isolation)
        names = [finding.name for finding in next(filter(None, contest.tiers(afresh=False)), [])]
        if all(is_bundled(name) and inspect_plugin(name).plugin for name in names):
            return names
        return [contest.winner().backend]


def _named(backend: str, needs: frozenset[str], isolation: Isolation) -> BackendChoice:
    name, _, variant = backend.partition(":")
    if survey([name], isolation)[0].fatal and (finding := survey([name], isolation, afresh=True)[0]).fatal:
        raise unavailable(name, finding.availability)
    plugin = find_plugin(name)
    if needs:
        require_capabilities(name, capabilities_of(plugin, needs), needs)
    variants = plugin.availability().variants
    if variant and variant not in variants:
        fix = f"Choose one of: {', '.join(variants)}." if variants else f"Ask for {name!r} alone."
        raise InputError(f"the backend {name!r} has no variant {variant!r} on this machine", fix)
    return BackendChoice(name, variant or next(iter(variants), None))


class _Contest(NamedTuple):
    blocks: Sequence[Block]
    precision: Precision
    threads: int
    needs: frozenset[str]
    isolation: Isolation

    def winner(self) -> BackendChoice:
        choice = self._best(afresh=False)
        found = inspect_plugin(choice.backend).availability
        if found.available and choice.variant in (found.variants or [None]):
            return choice
        return self._best(afresh=True)  # the machine has changed in a way that the survey missed

    def _best(self, afresh: bool) -> BackendChoice:
        for tier in self.tiers(afresh):
            passed = [choice for finding in tier if (choice := self._first_to_pass(finding))]
            if choice := (self._fastest(passed) if len(passed) > 1 else next(iter(passed), None)):
                return choice
        with_needs = f" with {in_words(self.needs)}" if self.needs else ""
        raise McmcphyError(
            f"no likelihood backend{with_needs} works on this machine. `mcmcphy backends --test` says why."
        )

    def tiers(self, afresh: bool) -> list[list[Finding]]:
        """The backends that could serve: first the ordinary ones, then the last resorts."""
        findings = survey(plugin_names(), self.isolation, afresh)
        able = [each for each in findings if each.availability.available and self._is_able(each)]
        return [[each for each in able if each.availability.last_resort == last] for last in (False, True)]

    def _is_able(self, finding: Finding) -> bool:
        if finding.capabilities is not None or self.needs != {WEIGHTED_SUM}:
            return self.needs <= (finding.capabilities or frozenset())
        verdict = Verdict("weighted sums", finding.name, finding.identity)
        if (able := verdict.read()) is None:
            try:
                able = WEIGHTED_SUM in self.isolation.call(trials.find_capabilities, finding.name)
            except PluginFault:
                able = False
            verdict.write(able)
        return bool(able)

    def _first_to_pass(self, finding: Finding) -> BackendChoice | None:
        choices = [
            BackendChoice(finding.name, variant) for variant in finding.availability.variants or [None]
        ]
        return next((choice for choice in choices if self._passes(choice, finding.identity)), None)

    def _passes(self, choice: BackendChoice, identity: str) -> bool:
        """A failure may have been the machine's, on a busy day, so it is not held against a backend for good."""
        candidate, kinds = trials.Candidate(*choice, self.precision), trials.kinds_of(self.blocks)
        verdict = Verdict("check", candidate, identity, kinds, sorted(self.needs))
        failure = verdict.read()
        if failure is None or (failure and verdict.is_stale()):
            try:
                failure = self.isolation.call(trials.check_briefly, candidate, kinds, self.needs)
            except PluginFault as fault:
                failure = str(fault)
            verdict.write(failure)
            if failure:
                warnings.warn(
                    f"the backend {choice} is not used, as it failed a check: {failure}", stacklevel=1
                )
        return not failure

    def _fastest(self, passed: list[BackendChoice]) -> BackendChoice | None:
        states = sorted({block.states for block in self.blocks})
        size = (states, len(self.blocks).bit_length(), trials.multiplications(self.blocks).bit_length())
        choices = {str(choice): choice for choice in passed}
        verdict = Verdict("fastest", platform.machine(), passed, size, self.precision, self.threads)
        if kept := choices.get(verdict.read()):
            return kept
        timed = [(seconds, choice) for choice in passed if (seconds := self._seconds(choice))]
        if not timed:
            return None
        verdict.write(str(min(timed)[1]), replace=False)
        return choices.get(verdict.read(), min(timed)[1])

    def _seconds(self, choice: BackendChoice) -> float | None:
        arguments = (trials.Candidate(*choice, self.precision), self.blocks, self.threads)
        try:
            extra = trials.seconds_to_time(self.blocks)
            return self.isolation.call(trials.time_proposal, *arguments, extra_seconds=extra)
        except PluginFault as fault:  # too little device memory, say; the others may still serve
            warnings.warn(f"the backend {choice} is not used: {fault}", stacklevel=1)
            return None
