"""The .con.tre of `sumt`. Its branches have median lengths, and the nodes of a clock tree median heights."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from mcmcphy.formats.mrbayes_names import bare_or_quoted
from mcmcphy.formats.newick import to_newick
from mcmcphy.jit.arrays import Floats, Ints, Longs
from mcmcphy.setup.block_files import SumCommand
from mcmcphy.summaries.files import MARK
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.mrbayes.branches import Branches
from mcmcphy.summaries.mrbayes.statistics import Moments, across_runs, moments
from mcmcphy.summaries.nesting import nest
from mcmcphy.summaries.summary_trees import consensus_splits
from mcmcphy.tree.phylogeny import Phylogeny

_THRESHOLDS = {"halfcompat": 0.5, "allcompat": 0.0}
_TITLES = {"halfcompat": "con_50_majrule", "allcompat": "con_all_compat"}


class Consensus:
    """`left_out` has the supports of the clades that a clock tree lacks, because their heights are out of order."""

    def __init__(self, kept: Kept, clock_rates: Floats | None, command: SumCommand) -> None:
        self._kept, self._command = kept, command
        branches = self._branches = Branches(
            kept, clock_rates, consensus_splits(kept, _THRESHOLDS[command.contype])
        )
        self._moments = functools.cache(lambda *measure: moments(branches.values(*measure), command.hpd))
        self._parent, self._branch = self._nested(branches.count)
        count = self._branches_in_order() if kept.rooted else branches.count
        self.left_out = branches.frequencies[count:].mean(axis=1)
        if len(self.left_out):
            self._parent, self._branch = self._nested(count)

    def _nested(self, count: int) -> tuple[Ints, Longs]:
        """The tree of the first `count` branches, and the branch of each node."""
        first = 1 + self._branches.tips
        parent, node = nest(self._branches.members()[first:count])
        return parent, np.concatenate([np.arange(1, first), first + np.argsort(node), [0]])

    def _medians(self, quantity: str) -> Floats:
        return np.array([self._moments(quantity, branch).median for branch in self._branch.tolist()])

    def _branches_in_order(self) -> int:
        """MrBayes adds clades, commonest first, until one is as old as an ancestor or as young as a descendant."""
        age, count = self._medians(self._branches.quantities[-1]), self._branches.count
        uncertain = self._branches.frequencies.min(axis=1) < 1
        nodes = np.arange(len(age) - 1)
        above = self._parent[nodes]
        while len(nodes):
            later = np.maximum(self._branch[nodes], self._branch[above])
            count = later[(age[nodes] >= age[above]) & uncertain[later]].min(initial=count)
            nodes, above = nodes[self._parent[above] >= 0], self._parent[above][self._parent[above] >= 0]
        return int(count)

    def _tree(self, quantity: str) -> Phylogeny:
        medians = self._medians(quantity)
        length = medians if quantity == "length" else medians[self._parent] - medians
        return Phylogeny(self._branches.tips, self._parent, length)

    def _order(self) -> list[int]:
        """Of siblings: the outgroup comes first, and then the others by their first taxon."""
        first = list(range(len(self._parent)))
        first[self._branches.outgroup] = -1
        for node, above in enumerate(self._parent[:-1].tolist()):
            first[above] = min(first[above], first[node])
        return first

    def lines(self, stamp: str, number_format: str) -> Iterator[str]:
        names = [bare_or_quoted(name) for name in self._kept.taxa]
        yield f"#NEXUS\n{stamp}[{MARK}]\nbegin taxa;\n\tdimensions ntax={len(names)};\n\ttaxlabels\n"
        yield "".join(f"\t\t{name}\n" for name in names) + "\t\t;\nend;\nbegin trees;\n\ttranslate\n"
        yield ",\n".join(f"\t\t{number}\t{name}" for number, name in enumerate(names, 1)) + "\n\t\t;\n"
        start = f"   tree {_TITLES[self._command.contype]} = "
        write = functools.partial(to_newick, length_format=number_format, order=self._order())
        branches = list(enumerate(self._branch.tolist()))[: None if self._kept.rooted else -1]
        if self._command.conformat == "simple":
            tree = self._tree("height" if self._kept.rooted else "length")
            supports = {
                node: f"{self._branches.frequencies[branch].mean():.3f}"
                for node, branch in branches
                if branch
            }
            yield f"   [With the probability of each clade]\n{start}{write(tree, labels=supports)}\n\n"
            yield f"   [The same tree without them]\n{start}{write(tree)}\n"
        else:
            text = write(
                self._tree(self._branches.quantities[-1]),
                comments={node: self._node_comment(branch) for node, branch in branches},
                branch_comments={node: "&" + self._fields("length", branch) for node, branch in branches},
            )
            yield f"{start}[&{'R' if self._kept.rooted else 'U'}] {text}\n"
        yield "end;\n"

    def _node_comment(self, branch: int) -> str:
        frequencies = self._branches.frequencies[branch]
        percent = int(100 * frequencies.mean() + 0.5)
        fields = [f"&prob={frequencies.mean():.8e}", f'prob(percent)="{percent}"']
        if len(frequencies) > 1:
            deviation, least, greatest = across_runs(frequencies)
            fields[1:1] = [f"prob_stddev={deviation:.8e}", f"prob_range={{{least:.8e},{greatest:.8e}}}"]
            fields.append(f'prob+-sd="{percent}+-{int(100 * deviation + 0.5)}"')
        return ",".join([*fields, *(self._fields(each, branch) for each in self._branches.quantities[1:])])

    def _fields(self, quantity: str, branch: int) -> str:
        found: Moments = self._moments(quantity, branch)
        interval = f"95%{'HPD' if self._command.hpd else 'CredInt'}={{{found.lower:.8e},{found.upper:.8e}}}"
        return f"{quantity}_mean={found.mean:.8e},{quantity}_median={found.median:.8e},{quantity}_{interval}"
