"""Filling a machine's cache of compiled code, once for each kind of problem."""

from __future__ import annotations

import contextlib
import copy
import hashlib
from dataclasses import replace
from pathlib import Path

from mcmcphy.data.guide_sites import guide_sites
from mcmcphy.jit.cache import cache_folder, fingerprint
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.parallel.communicator import SerialCommunicator

_REHEARSED_PATTERNS, _REHEARSED_PROPOSALS = 16, 100


def _mark(problem: Problem, hardware: Hardware) -> Path:
    entries, analysis = problem.mixture.entries, problem.analysis
    modules = {__name__, *(entry.move.propose.__module__ for entry in entries)}
    moves = sorted(entry.name for entry in entries)
    kernels = (hardware.backend, hardware.precision, sorted({block.states for block in problem.data.blocks}))
    sites = sorted({(partition.substitution, partition.site_rates) for partition in analysis.partitions})
    model = (sites, analysis.clock and analysis.clock.tree_prior)
    key = repr((sorted(map(fingerprint, modules)), moves, kernels, model, bool(problem.piece_size)))
    return cache_folder() / f"compiled-{hashlib.sha256(key.encode()).hexdigest()[:20]}"


def needs_compiling(problem: Problem, hardware: Hardware) -> bool:
    return not _mark(problem, hardware).exists()


def fill_cache(problem: Problem, hardware: Hardware) -> None:
    if needs_compiling(problem, hardware):
        rehearse(problem, hardware)
        with contextlib.suppress(OSError):
            _mark(problem, hardware).touch()


def rehearse(problem: Problem, hardware: Hardware) -> None:
    """Run a short round on a few sites, which compiles or loads all the code that a run needs."""
    small, few = copy.copy(problem), _REHEARSED_PATTERNS
    small.settings = replace(problem.settings, chains=2)
    blocks = [
        block
        if block.pooled
        else replace(block, codes=block.codes[:, :few].copy(), weights=block.weights[:few])
        for block in problem.data.blocks
    ]
    small.data = replace(problem.data, blocks=tuple(blocks))
    small.guide_sites = guide_sites(blocks)
    run = Run(small, replace(hardware, threads=1), 0, range(2), SerialCommunicator())
    run.adaptation.shorten_first_round(_REHEARSED_PROPOSALS)
    run.advance(run.adaptation.round.end + 1)
    run.drain()
    run.checkpoint()
