"""Everything that `summarize` says and writes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.newick import translate_command
from mcmcphy.formats.tree_rows import numbered_topologies
from mcmcphy.jit.arrays import Longs
from mcmcphy.store.guard import refuse_inputs
from mcmcphy.summaries.files import NEXUS_START, refuse_others_files, with_ending, write_result
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.mrbayes.paths import keep_sumt_file
from mcmcphy.summaries.parameters import HEADER, ParameterRow
from mcmcphy.summaries.plain import aligned, plain, printable, tab_separated
from mcmcphy.summaries.split_files import split_file_lines
from mcmcphy.summaries.summary_trees import TreeMaker, consensus_splits, usual_threshold
from mcmcphy.summaries.topologies import Topologies
from mcmcphy.summaries.verdict import judge_kept

_TREES = ("con", "allcompat", "map", "mcc", "ccd")
_CREDIBLE_PERCENTS = (50, 90, 95, 99)
_TOPOLOGIES_IN_TABLE = 1000


class Summary:
    """What `summarize` returns. `str()` of it is the text that the command prints."""

    def __init__(
        self, kept: Kept, sources: Sequence[Path], threshold: float | None, outgroup: Sequence[int]
    ) -> None:
        self._kept, self._maker = kept, TreeMaker(kept, outgroup)
        self._threshold = usual_threshold(kept.posterior) if threshold is None else threshold
        self._consensus = self._maker.make(consensus_splits(kept, self._threshold))
        self._sources, self._verdict = sources, judge_kept(kept, sources)
        self._topologies = Topologies(kept)

    @property
    def converged(self) -> bool:
        return self._verdict.converged

    def newick(self, tree: str = "con") -> str:
        """One of the trees `con`, `allcompat`, `map`, `mcc` and `ccd`, with supports as node labels."""
        return self._maker.make(self._splits(tree)).newick()

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._verdict.as_dict() | plain(
            {
                "taxa": len(self._kept.taxa),
                "runs": len(self._kept.runs),
                "rooted": self._kept.rooted,
                "topologies": len(self._topologies.count),
                "credible_sets": self._credible_sets(),
                "map_probability": self._topologies.probability[0],
                "consensus": self.newick(),
                "parameters": self._verdict.parameters,
            }
        )

    def write(self, prefix: str | PathLike[str], *, force: bool = False) -> list[Path]:
        """Write every tree and table as `PREFIX.*`. Only `force` replaces the files of another program."""
        contents: dict[str, Any] = {}
        chosen = {name: self._splits(name) for name in _TREES}
        self._maker.lengths.of_splits(
            np.concatenate([self._verdict.splits.split, *chosen.values()])
        )  # in one pass
        for name, splits in chosen.items():
            tree = self._maker.make(splits)
            contents |= {f"{name}.tre": [tree.nexus(name)], f"{name}.nwk": [tree.newick(), "\n"]}
        contents |= {
            "trprobs": self._trprobs(),
            "topologies.tsv": [self._topology_table()],
            "splits.tsv": split_file_lines(self._kept, self._verdict.splits, self._maker),
            "parameters.tsv": [tab_separated([ParameterRow._fields, *self._verdict.parameters])],
        }
        paths = {ending: with_ending(Path(prefix), ending) for ending in contents}
        refuse_inputs(paths.values(), self._sources)
        if not force:
            refuse_others_files(*paths.values())
            for ending in (*(f"{name}.tre" for name in _TREES), "trprobs"):
                refuse_others_files(paths[ending])
        for ending in ("con.tre", "trprobs"):
            keep_sumt_file(paths[ending])
        return [write_result(paths[ending], pieces) for ending, pieces in contents.items()]

    def __str__(self) -> str:
        kept, topologies, tree = self._kept, self._topologies, self._consensus
        sets = ", ".join(f"{percent}%: {size:,}" for percent, size in self._credible_sets().items())
        rows = [row.cells() for row in self._verdict.parameters]
        resolved = len(tree.support) - len(kept.taxa) - 1 - (tree.rooted and not kept.rooted)
        kind = f"{100 * self._threshold:g}%" if self._threshold else "all-compatible"
        lines = [
            kept.describe(),
            f"{len(topologies.count):,} topologies; the most frequent has {topologies.probability[0]:.3g}. "
            f"Credible sets: {sets}."
            if len(topologies.count) > 1
            else "All have the same topology.",
            f"The {kind} consensus has {resolved} of {kept.index.ids.shape[1]} inner branches.",
        ]
        if topologies.clade_thinning > 1:
            lines.append(f"With so many clades, CCD and CCP use one tree in {topologies.clade_thinning}.")
        if tree.splits_outgroup:
            lines.append("The outgroup is no clade in it, so it is rooted on the smallest that holds it.")
        if rows:
            lines += ["", *aligned(HEADER, rows)]
        return printable("\n".join([*lines, "", *self._verdict.lines()]))

    def _credible_sets(self) -> dict[str, int]:
        return {str(percent): self._topologies.credible_size(percent / 100) for percent in _CREDIBLE_PERCENTS}

    def _splits(self, name: str) -> Longs:
        match name:
            case "con" | "allcompat":
                return consensus_splits(self._kept, self._threshold if name == "con" else 0)
            case "map":
                return self._topologies.splits(0)
            case "mcc":
                return self._topologies.splits(int(self._topologies.log_credibility.argmax()))
            case "ccd":
                return self._topologies.ccd_map()
        raise InputError(f"there is no summary tree {name!r}", f"Choose from {', '.join(_TREES)}.")

    def _trprobs(self) -> Iterator[str]:
        kept, topologies = self._kept, self._topologies
        yield f"{NEXUS_START}[The sampled topologies, by probability p. P is cumulative.]\n"
        yield f"begin trees;\n{translate_command(kept.taxa)}"
        trees = numbered_topologies((kept.parent[row] for row in topologies.example), len(kept.taxa))
        shares = zip(topologies.probability, np.cumsum(topologies.probability), trees, strict=True)
        rooting = "[&R] " if kept.rooted else ""
        for rank, (share, total, tree) in enumerate(shares, 1):
            name = f"tree_{rank} [p = {share:.3f}, P = {total:.3f}]"
            yield f"   tree {name} = {rooting}[&W {share:.8f}] {tree}\n"
        yield "end;\n"

    def _topology_table(self) -> str:
        topologies = self._topologies
        count = min(_TOPOLOGIES_IN_TABLE, len(topologies.count))
        columns = [
            topologies.count,
            topologies.probability,
            np.cumsum(topologies.probability),
            np.exp(topologies.log_ccp(count)),
            np.exp(topologies.log_wmb(count)),
            topologies.log_credibility,
        ]
        header = ["tree", "count", "frequency", "cumulative", "ccp", "wmb", "log_clade_credibility"]
        rows = [[f"tree_{rank + 1}", *(column[rank] for column in columns)] for rank in range(count)]
        return tab_separated([header, *rows])
