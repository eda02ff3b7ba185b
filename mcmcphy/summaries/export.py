"""Samples as MrBayes's .t and .p files."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from warnings import warn

from mcmcphy.formats.newick import translate_command
from mcmcphy.formats.tree_rows import numbered_trees
from mcmcphy.setup.block_files import BlockFiles, stored_files
from mcmcphy.store.guard import refuse_inputs
from mcmcphy.store.records import Posterior, Samples
from mcmcphy.summaries.files import MARK, Writer, refuse_others_files, with_ending, write_result
from mcmcphy.summaries.mrbayes.paths import stamp_of
from mcmcphy.summaries.mrbayes.samples import renaming_warning, trace_lines, tree_lines
from mcmcphy.summaries.mrbayes.units import in_mrbayes_terms, stem_of


def export_mrbayes(
    posterior: Posterior,
    prefix: str | Path,
    burnin: Sequence[int] | None = None,
    force: bool = False,
    inputs: Sequence[Path] = (),
    write: Writer = write_result,
) -> list[Path]:
    pairs = _free_pairs(posterior, prefix, force, inputs)
    # MrBayes pools only files that have the same stamp.
    stamp = f"[ID: {zlib.crc32(repr((posterior.settings.get('seed'), posterior.taxa)).encode()):010}]\n"
    for (trees, traces), run, first in zip(pairs, posterior.runs, burnin or [0] * len(pairs), strict=True):
        write(trees, _tree_lines(posterior, run.samples, first, stamp))
        write(traces, _trace_lines(posterior, run.samples, first, stamp))
    return [path for pair in pairs for path in pair]


def export_mrbayes_3_2_7(
    posterior: Posterior,
    prefix: str | Path,
    burnin: Sequence[int] | None = None,
    force: bool = False,
    inputs: Sequence[Path] = (),
) -> list[Path]:
    """With that version's names and units, as a block's run writes them."""
    pairs, files = _free_pairs(posterior, prefix, force, inputs), _block_files(posterior)
    converted, stamp = (
        in_mrbayes_terms(posterior, files, same_length=burnin is None),
        stamp_of(posterior.settings),
    )
    if renamed := renaming_warning(posterior.taxa):
        warn(renamed, stacklevel=3)
    for run, (pair, first) in enumerate(zip(pairs, burnin or [0] * len(pairs), strict=True)):
        for path, lines in zip(pair, (tree_lines, trace_lines), strict=True):
            write_result(path, lines(converted, run, first, files, stamp))
    return [path for pair in pairs for path in pair]


def _block_files(posterior: Posterior) -> BlockFiles:
    if files := stored_files(posterior.settings):
        return files
    if posterior.settings.get("mrbayes_files") and "popsize" in map(stem_of, posterior.columns):
        warn(
            "this run file does not hold its block's ploidy, so popsize is written for diploids", stacklevel=4
        )
        return BlockFiles(gene_copies=2.0)
    return BlockFiles()


def _free_pairs(
    posterior: Posterior, prefix: str | Path, force: bool, inputs: Sequence[Path]
) -> list[list[Path]]:
    pairs = [
        [with_ending(Path(prefix), f"run{number + 1}.{kind}") for kind in "tp"]
        for number in range(len(posterior.runs))
    ]
    refuse_inputs((path for pair in pairs for path in pair), inputs)
    for pair in [] if force else pairs:
        refuse_others_files(*pair)
    return pairs


def _tree_lines(posterior: Posterior, samples: Samples, first: int, stamp: str) -> Iterator[str]:
    yield f"#NEXUS\n{stamp}[Param: tree] [{MARK}]\nbegin trees;\n{translate_command(posterior.taxa)}"
    trees = numbered_trees(samples.parent[first:], samples.length[first:], len(posterior.taxa))
    for generation, tree in zip(samples.generation[first:].tolist(), trees, strict=True):
        yield f"   tree gen.{generation} = [&{'R' if posterior.rooted else 'U'}] {tree}\n"
    yield "end;\n"


def _trace_lines(posterior: Posterior, samples: Samples, first: int, stamp: str) -> Iterator[str]:
    tree = "{all}" if posterior.analysis and len(posterior.analysis.partitions) > 1 else ""
    names = [name + tree * (name in ("TH", "TL")) for name in posterior.columns]
    yield stamp + "\t".join(["Gen", *names]) + "\n"
    for generation, values in zip(samples.generation[first:].tolist(), samples.values[first:], strict=True):
        yield "\t".join([str(generation), *(f"{value:.9e}" for value in values.tolist())]) + "\n"
