"""Trees that stand for a posterior: a choice of its splits, with their supports, lengths and ages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.newick import quote_name, to_newick, translate_command
from mcmcphy.jit.arrays import Flags, Flags2, Floats, Longs
from mcmcphy.store.records import Posterior
from mcmcphy.summaries.branches import Spread, Spreads, common_ancestor_ages
from mcmcphy.summaries.files import NEXUS_START
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.nesting import compatible_splits, nest, tips_below
from mcmcphy.tree.phylogeny import Phylogeny

_MOST_CANDIDATES = 200_000  # for a consensus: the rest were each seen a few times at most


@dataclass(frozen=True, eq=False)
class SummaryTree:
    """`support`, `lengths` and `ages` go by node. Only time trees have ages."""

    taxa: tuple[str, ...]
    tree: Phylogeny
    rooted: bool
    support: Floats
    lengths: list[Spread]
    ages: list[Spread]
    splits_outgroup: bool = False  # no branch parts the outgroup from the rest

    def newick(self) -> str:
        inner = range(self.tree.tips, len(self.support) - 1)
        return to_newick(self.tree, self.taxa, labels={node: f"{self.support[node]:.4f}" for node in inner})

    def nexus(self, name: str) -> str:
        """With the annotations that FigTree shows."""
        comments = {node: self._annotation(node) for node in range(len(self.support))}
        labels = "".join(f"      {quote_name(taxon)}\n" for taxon in self.taxa)
        return (
            f"{NEXUS_START}begin taxa;\n   dimensions ntax={len(self.taxa)};\n"
            f"   taxlabels\n{labels}      ;\nend;\nbegin trees;\n{translate_command(self.taxa)}"
            f"   tree {name} = [&{'R' if self.rooted else 'U'}] {to_newick(self.tree, comments=comments)}\n"
            f"end;\n{_figtree_block(bool(self.ages))}"
        )

    def sackin(self) -> int:
        """The sum over tips of the number of nodes above them."""
        return sum(tips_below(self.tree.parent, self.tree.tips)[self.tree.tips :])

    def _annotation(self, node: int) -> str:
        fields = [f"prob={self.support[node]:.8f}"]
        for name, spreads in (("length", self.lengths), ("height", self.ages)):
            if node < len(spreads) and np.isfinite(spreads[node].mean):
                mean, median, lower, upper = (f"{value:.8e}" for value in spreads[node])
                fields += [f"{name}_mean={mean}", f"{name}_median={median}"]
                fields += [f"{name}_95%_HPD={{{lower},{upper}}}"]
        return "&" + ",".join(fields)


def _figtree_block(timed: bool) -> str:
    settings = [
        'nodeLabels.displayAttribute="prob"',
        "nodeLabels.significantDigits=2",
        "nodeLabels.isShown=true",
    ]
    if timed:
        settings += ['nodeBars.displayAttribute="height_95%_HPD"', "nodeBars.isShown=true"]
    return "begin figtree;\n" + "".join(f"   set {setting};\n" for setting in settings) + "end;\n"


def usual_threshold(posterior: Posterior) -> float:
    return 0.0 if posterior.settings.get("consensus") == "allcompat" else 0.5


def consensus_splits(kept: Kept, threshold: float) -> Longs:
    """Those at the threshold or above that fit with all more probable ones. At 0, all-compatible."""
    if not 0 <= threshold <= 1:
        raise InputError(f"the threshold is {threshold:g}, but it must be from 0 to 1", "For 95%, give 0.95.")
    candidates = np.flatnonzero(kept.split_probability >= threshold)
    candidates = candidates[np.argsort(-kept.split_probability[candidates], kind="stable")]
    if not len(candidates) or kept.split_probability[candidates[-1]] > 0.5:
        return candidates
    return compatible_splits(kept.index, candidates[:_MOST_CANDIDATES])


def consensus_text(posterior: Posterior) -> str:
    kept = Kept(posterior)
    tree = TreeMaker(kept).make(consensus_splits(kept, usual_threshold(posterior)))
    return tree.nexus("con")


class TreeMaker:
    """Unrooted trees are rooted on `outgroup`. With none, they are drawn from the analysis's own."""

    def __init__(self, kept: Kept, outgroup: Sequence[int] = ()) -> None:
        if outgroup and kept.rooted:
            raise InputError("time trees have their own root", "Leave out the outgroup.")
        if len(set(outgroup)) == len(kept.taxa):
            raise InputError("the outgroup holds every taxon", "Leave the ingroup out of it.")
        self._kept, self._outgroup = kept, list(outgroup)
        self.lengths = Spreads(kept, kept.of_each_run("length"))

    @cached_property
    def ages(self) -> Spreads:
        return Spreads(self._kept, [self._kept.age[run] for run in self._kept.runs])

    def make(self, splits: Longs) -> SummaryTree:
        return self._time_tree(splits) if self._kept.rooted else self._unrooted_tree(splits)

    def _time_tree(self, splits: Longs) -> SummaryTree:
        kept, tips = self._kept, len(self._kept.taxa)
        parent, node = nest(kept.index.members(splits))
        splits = splits[np.argsort(node)]
        age = common_ancestor_ages(kept, parent)
        return SummaryTree(
            kept.taxa,
            Phylogeny(tips, parent, np.maximum(age[parent] - age, 0)),
            rooted=True,
            support=np.concatenate([np.ones(tips), kept.split_probability[splits], [1]]),
            lengths=self.lengths.tips + self.lengths.of_splits(splits),
            ages=[*self.ages.tips, *self.ages.of_splits(splits), self.ages.root],
        )

    def _unrooted_tree(self, splits: Longs) -> SummaryTree:
        kept, tips = self._kept, len(self._kept.taxa)
        analysis = kept.posterior.analysis
        outgroup = self._outgroup or list(analysis.outgroup if analysis else ()) or [0]
        sides = np.concatenate([np.eye(tips, dtype=np.bool_), kept.index.members(splits)])
        base, outer = _branch_around(sides, outgroup)
        away = ~(sides & outer).any(axis=1) | ~(sides & ~outer).any(axis=1)
        sides = np.where(away[:, None], sides, ~sides)
        sides[base] = outer if base >= tips else np.arange(tips) == base
        branch = np.arange(len(sides))
        if self._outgroup:  # the root halves a branch, which so appears twice
            sides, branch = np.concatenate([sides, ~sides[base : base + 1]]), np.append(branch, base)
        parent, node = nest(sides[tips:])
        branch[tips:] = branch[tips:][np.argsort(node)]
        spreads = self.lengths.tips + self.lengths.of_splits(splits)
        length = np.array([spread.mean for spread in spreads])
        length[base] /= 2 if self._outgroup else 1
        return SummaryTree(
            kept.taxa,
            Phylogeny(tips, parent, np.append(length[branch], 0)),
            rooted=bool(self._outgroup),
            support=np.append(np.concatenate([np.ones(tips), kept.split_probability[splits]])[branch], 1),
            lengths=[spreads[each] for each in branch],
            ages=[],
            splits_outgroup=bool(self._outgroup) and int(outer.sum()) != len(set(outgroup)),
        )


def _branch_around(sides: Flags2, outgroup: list[int]) -> tuple[int, Flags]:
    """The branch with the smallest side that holds the whole outgroup, and that side."""
    both = np.concatenate([sides, ~sides])
    sizes = np.where(both[:, outgroup].all(axis=1), both.sum(axis=1), sides.shape[1])
    best = int(sizes.argmin())
    return best % len(sides), both[best]
