"""The contents of all the files that a block asks for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.setup.block_files import BlockFiles, SumCommand
from mcmcphy.store.records import Posterior
from mcmcphy.summaries.burnin import choose_burnin
from mcmcphy.summaries.files import with_ending
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.mrbayes import paths, samples
from mcmcphy.summaries.mrbayes.consensus import Consensus
from mcmcphy.summaries.mrbayes.diagnostics import diagnostics_table
from mcmcphy.summaries.mrbayes.statistics import table_row
from mcmcphy.summaries.mrbayes.sump import Rows, sump_tables
from mcmcphy.summaries.mrbayes.sumt import sumt_tables, trprobs_lines
from mcmcphy.summaries.mrbayes.units import in_mrbayes_terms

_LOW_DEVIATIONS = 2


class BlockWriter:
    def __init__(self, posterior: Posterior, files: BlockFiles, warn: Callable[[str], None]) -> None:
        self._posterior, self._files, self._warn = posterior, files, warn
        self._converted, self._stamp = in_mrbayes_terms(posterior, files), paths.stamp_of(posterior.settings)

    def contents(self, prefix: Path) -> Iterator[tuple[Path, Iterable[str]]]:
        """Each file in turn, with its lines."""
        converted, files, posterior = self._converted, self._files, self._converted.posterior
        if renamed := samples.renaming_warning(posterior.taxa):
            self._warn(renamed)
        for run, stem in paths.sample_stems(files, prefix, len(posterior.runs)):
            yield with_ending(stem, "t"), samples.tree_lines(converted, run, 0, files, self._stamp)
            yield with_ending(stem, "p"), samples.trace_lines(converted, run, 0, files, self._stamp)
        if files.diagnostics.mcmcdiagn:
            rows = diagnostics_table(posterior, files.diagnostics)
            yield with_ending(paths.stem_for(files, prefix), "mcmc"), self._table(rows, ".6f")
        wanted = paths.command_paths(files, prefix)
        for command in dict.fromkeys(command for command, _ in wanted.values()):
            own = {path: ending for path, (writer, ending) in wanted.items() if writer == command}
            yield from self._summaries(command, own)

    def _summaries(
        self, command: SumCommand, wanted: dict[Path, str]
    ) -> Iterator[tuple[Path, Iterable[str]]]:
        (kept, rates), number_format = self._kept(command), self._files.number_format(6)
        for path, ending in wanted.items():
            if ending == "con.tre":
                consensus = Consensus(kept, rates, command)
                if len(left_out := consensus.left_out):
                    self._warn(
                        f"As in MrBayes, {path} lacks the clades with a probability of {left_out[0]:.2f} or less, "
                        "since one would give a negative branch. `mcmcphy summarize` keeps them."
                    )
                yield path, consensus.lines(self._stamp, number_format)
            elif ending == "trprobs":
                yield path, trprobs_lines(kept, self._stamp)
            elif ending in (tables := self._tables(command, kept, rates)):
                yield path, self._table(tables[ending], number_format, stamped=ending != "brparams")

    def _tables(self, command: SumCommand, kept: Kept, rates: Floats | None) -> dict[str, Rows]:
        """A table's rows are computed as they are read, and can be read once."""
        if command.word == "sump":
            return sump_tables(kept, command)
        return sumt_tables(kept, rates, self._converted.tree_label, command)

    def _table(self, rows: Rows, number_format: str, stamped: bool = True) -> Iterator[str]:
        yield self._stamp * stamped
        yield from (table_row(row, number_format) for row in rows)

    def _kept(self, command: SumCommand) -> tuple[Kept, Floats | None]:
        """The samples that a command summarises, and their clock rates."""
        posterior, rates = self._converted.posterior, self._converted.clock_rates
        runs = range(len(posterior.runs))
        chosen = runs[command.first_run :][: command.nruns] or runs
        if command.nruns and len(chosen) != command.nruns:
            self._warn(f"{command.word} asks for a run that there is not, so it summarises all {len(runs)}.")
        count = len(posterior.runs[0].samples.generation)
        burnin = command.burnin.of(count)
        if command.burnin.samples not in (None, burnin):
            self._warn(
                f"{command.word} discards {burnin:,} samples: the burn-in would leave none of {count:,}."
            )
        self._check_burnin(burnin, count)
        kept = Kept(
            replace(posterior, runs=tuple(posterior.runs[run] for run in chosen)), [burnin] * len(chosen)
        )
        return kept, np.concatenate([rates[run][burnin:] for run in chosen]) if rates else None

    def _check_burnin(self, burnin: int, count: int) -> None:
        """The verdict chooses its own burn-in, so it does not vouch for a shorter one."""
        for run, ours in zip(self._posterior.runs, choose_burnin(self._posterior), strict=True):
            early, late = run.samples.values[burnin:ours, 0], run.samples.values[ours:, 0]  # log likelihoods
            if len(early) and early.mean() < late.mean() - _LOW_DEVIATIONS * late.std():
                self._warn(
                    f"A run was still climbing after the block's burn-in of {burnin / count:.0%}, which the "
                    "files in MrBayes's layout use. `mcmcphy summarize` discards more."
                )
