"""The .t and .p files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from mcmcphy.formats.mrbayes_names import readable_names, renaming_comments
from mcmcphy.formats.names import listing
from mcmcphy.formats.tree_rows import numbered_trees
from mcmcphy.setup.block_files import BlockFiles
from mcmcphy.summaries.files import MARK
from mcmcphy.summaries.mrbayes.units import Converted, stem_of

_WHOLE_NUMBERS = ("gtrsubmodel", "k_revmat", "aamodel")


def translate_lines(names: Sequence[str], indent: int) -> str:
    rows = (f"{' ' * indent}{number:2} {name}" for number, name in enumerate(names, 1))
    return "begin trees;\n   translate\n" + ",\n".join(rows) + ";\n"


def tree_lines(converted: Converted, run: int, first: int, files: BlockFiles, stamp: str) -> Iterator[str]:
    posterior, rates = converted.posterior, converted.clock_rates
    samples, names = posterior.runs[run].samples, readable_names(posterior.taxa)
    yield f"#NEXUS\n{stamp}[Param: tree{converted.tree_label}] [{MARK}]\n"
    yield renaming_comments(posterior.taxa, names) + translate_lines(names, 6)
    trees = numbered_trees(samples.parent[first:], samples.length[first:], len(names), files.number_format(8))
    for row, tree in enumerate(trees, first):
        rate = f"[&clockrate={rates[run][row]:{files.number_format(9)}}] " if rates else ""
        yield f"   tree gen.{samples.generation[row]} = [&{'R' if posterior.rooted else 'U'}] {rate}{tree}\n"
    yield "end;\n"


def trace_lines(converted: Converted, run: int, first: int, files: BlockFiles, stamp: str) -> Iterator[str]:
    columns, samples = converted.posterior.columns, converted.posterior.runs[run].samples
    yield stamp + "\t".join(["Gen", *columns]) + "\n"
    formats = (".0f" if stem_of(name) in _WHOLE_NUMBERS else files.number_format(9) for name in columns)
    row = "%d" + "".join(f"\t%{each}" for each in formats) + "\n"
    for generation, values in zip(samples.generation[first:].tolist(), samples.values[first:], strict=True):
        yield row % (generation, *values.tolist())


def renaming_warning(taxa: Sequence[str]) -> str | None:
    changed = [(taxon, name) for taxon, name in zip(taxa, readable_names(taxa), strict=True) if taxon != name]
    if not changed:
        return None
    before, after = (listing(names, 3) for names in zip(*changed, strict=True))
    return f"MrBayes cannot read {before} as names of taxa, so the .t files have {after}."
