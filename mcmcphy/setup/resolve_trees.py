"""Constraints, a fixed topology and start trees, on the taxa that are analysed."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence

import numpy as np

from mcmcphy.formats.names import did_you_mean, listing
from mcmcphy.formats.nexus import tokenize
from mcmcphy.formats.ranges import Universe
from mcmcphy.formats.settings import expansions
from mcmcphy.formats.text import FilePath, OptionSource, Place, excerpt, read_source
from mcmcphy.jit.arrays import Ints
from mcmcphy.setup.draft import Constraint, Draft, StatedPrior
from mcmcphy.tree.phylogeny import Phylogeny, taxon_keys

Placed = tuple[Phylogeny, Place]


def taxa_named(draft: Draft, flag: str, names: str | Sequence[str]) -> tuple[Ints, Place]:
    """Names between commas, or a list as in a MrBayes block."""
    source = OptionSource(names if isinstance(names, str) else ",".join(names), flag)
    whole = not isinstance(names, str) or draft.taxa.index.has(names)
    pieces = (
        ([names] if isinstance(names, str) else names) if whole else map(str.strip, source.text.split(","))
    )
    found = [(draft.taxa.index.find(name), name) for name in pieces]
    if all(taxon is not None for taxon, _ in found):
        return np.unique([taxon for taxon, _ in found]).astype(np.int32), Place(source)  # type: ignore[type-var]
    if whole:
        name = next(name for taxon, name in found if taxon is None)
        raise source.error(0, f"{excerpt(name)} is not a taxon", did_you_mean(name, draft.taxa.index.taxa))
    return draft.taxa.select(source, tokenize(source.text)), Place(source)


class TreeResolver:
    """Parsing and reshaping trees needs compiled code, which is imported only if there is a tree."""

    def __init__(self, draft: Draft, taxa: Ints, rooted: bool) -> None:
        self._draft, self._taxa, self._rooted = draft, taxa, rooted
        self._names = [draft.alignment.names[taxon] for taxon in taxa]
        self._keys = taxon_keys(len(taxa))
        self._everyone = int(np.bitwise_xor.reduce(self._keys))
        self._topology_place = Place(draft.alignment.source)
        self._clades: list[Constraint] = []
        self.topology: Phylogeny | None = None

    def included(self, taxa: Ints) -> Ints:
        """From the file's numbering to the analysis's."""
        return np.searchsorted(self._taxa, taxa[self._draft.has_taxon[taxa]]).astype(np.int32)

    def use_block(self, choice: StatedPrior) -> None:
        if choice.family == "fixed" and choice.setting:
            self.fix(*self._own_trees([(choice.names[0], choice.setting.place)])[0])
        if self._draft.held_topology:
            self.fix(*self._own_trees([self._draft.held_topology])[0])
        for constraint in named_constraints(self._draft, choice):
            if constraint.kind != "hard":
                raise constraint.place.error(
                    f"a {constraint.kind} constraint is not supported", "Use hard ones."
                )
            self._clades.append(constraint._replace(taxa=self.included(constraint.taxa)))

    def constrain(self, given: FilePath | Sequence[str]) -> None:
        """Taxa that must be together, or a file with a tree whose every clade is required."""
        if isinstance(given, os.PathLike) or (isinstance(given, str) and os.path.isfile(given)):
            self._constrain_to(os.fspath(given), *self.read(given)[0])
        else:
            taxa, place = taxa_named(self._draft, "--constraint", given)
            if len(taxa) < 2:
                raise place.error("a constraint needs two taxa or more", "Separate their names with commas.")
            self._clades.append(Constraint(place.source.text, self.included(taxa), place))

    def _constrain_to(self, name: str, tree: Phylogeny, place: Place) -> None:
        if self._is_resolved(tree):
            self.fix(tree, place)
            return
        below = [np.array([tip], np.int32) for tip in range(tree.tips)]
        children = sorted(range(len(tree.parent) - 1), key=tree.parent.__getitem__)
        for _, group in itertools.groupby(children, key=tree.parent.__getitem__):
            below.append(np.sort(np.concatenate([below[child] for child in group])))
        self._clades += [Constraint(name, taxa, place) for taxa in below[tree.tips :]]

    def _is_resolved(self, tree: Phylogeny) -> bool:
        return len(self._splits(tree)) == tree.tips - 3 + self._rooted

    def fix(self, tree: Phylogeny, place: Place) -> None:
        if self.topology and self._splits(tree) != self._splits(self.topology):
            raise place.error("this tree contradicts the other that the topology must match", "Give one.")
        if not self._is_resolved(tree):
            wanted = "rooted and fully resolved" if self._rooted else "fully resolved"
            raise place.error(f"a fixed topology must be {wanted}", "Resolve it, or give it to --constraint.")
        self.topology = self._binary(tree)
        self._topology_place = place

    def constraints(self) -> tuple[tuple[int, ...], ...]:
        """Without those that every tree meets. They are checked against each other and the fixed topology."""
        count = len(self._taxa)
        kept: dict[int, Constraint] = {}
        for clade in self._clades:
            if 1 < len(clade.taxa) < count - (not self._rooted):
                kept.setdefault(self._key(clade.taxa), clade)
        self._clades = list(kept.values())
        self._check_compatible()
        if self.topology:
            self._check_meets(self.topology, self._topology_place)
            return ()
        return tuple(tuple(clade.taxa.tolist()) for clade in self._clades)

    def start_trees(self, path: FilePath | None) -> tuple[Phylogeny, ...]:
        placed = self.read(path) if path is not None else self._own_trees(self._draft.start_trees)
        trees = tuple(self._binary(tree) for tree, _ in placed)
        for tree, (_, place) in zip(trees, placed, strict=True):
            self._check_meets(tree, place)
            if self.topology and self._splits(tree) != self._splits(self.topology):
                raise place.error("the start tree differs from the fixed topology", "Leave it out.")
        return trees

    def read(self, path: FilePath) -> list[Placed]:
        from mcmcphy.formats.trees import parse_trees

        source = read_source(path)
        found = parse_trees(
            source, self._names if self._has_only_included(source.text) else self._draft.alignment.names
        )
        self._draft.messages.warnings += found.warnings
        return [(self._pruned(tree), Place(source)) for tree in found.trees]

    def _has_only_included(self, text: str) -> bool:
        from mcmcphy.formats.trees import parse_trees

        return len(self._taxa) == len(self._draft.has_taxon) or len(parse_trees(text).taxa) == len(self._taxa)

    def _own_trees(self, wanted: Sequence[tuple[str, Place]]) -> list[Placed]:
        if not wanted:
            return []
        from mcmcphy.formats.trees import trees_of_commands

        trees: dict[str, Phylogeny] = {}
        for source, group in itertools.groupby(self._draft.tree_commands, key=lambda command: command.source):
            commands = list(group)
            whole = len(trees_of_commands(source, commands, None, self._draft.alignment.names).taxa) > len(
                self._taxa
            )
            found = trees_of_commands(
                source,
                commands,
                self._draft.alignment.names if whole else self._names,
                self._draft.alignment.names,
            )
            trees |= dict(zip(map(str.lower, found.names), found.trees, strict=True))
        placed = []
        for name, place in dict(wanted).items():
            if len(meant := expansions(name, trees)) != 1:
                fix = did_you_mean(name, meant or trees, "Define it in a trees block.")
                raise place.error(f"there is no tree named {excerpt(name)}", fix)
            placed.append((self._pruned(trees[meant[0]]), place))
        return placed

    def _pruned(self, tree: Phylogeny) -> Phylogeny:
        """Without the deleted taxa. It may have nodes with one child."""
        if tree.tips == len(self._taxa):
            return tree
        kept = np.append(self._draft.has_taxon, np.zeros(len(tree.parent) - tree.tips, bool))
        for node, parent in enumerate(tree.parent[:-1].tolist()):
            kept[parent] |= kept[node]
        parent = (np.cumsum(kept) - 1)[tree.parent[kept]].astype(np.int32)
        parent[-1] = -1
        return Phylogeny(len(self._taxa), parent, tree.length[kept])

    def _binary(self, tree: Phylogeny) -> Phylogeny:
        from mcmcphy.tree.convert import binary

        return binary(tree, self._rooted)

    def _key(self, taxa: Ints) -> int:
        return self._either_side(int(np.bitwise_xor.reduce(self._keys[taxa])))

    def _either_side(self, key: int) -> int:
        return key if self._rooted else min(key, key ^ self._everyone)

    def _splits(self, tree: Phylogeny) -> set[int]:
        """The keys of the clades or splits that not every tree has."""
        keys = self._keys.tolist() + [0] * (len(tree.parent) - tree.tips)
        for node, parent in enumerate(tree.parent[:-1].tolist()):
            keys[parent] ^= keys[node]
        return set(map(self._either_side, keys)) - set(map(self._either_side, [*keys[: tree.tips], keys[-1]]))

    def _check_meets(self, tree: Phylogeny, place: Place) -> None:
        splits = self._splits(tree) if self._clades else set()
        for clade in self._clades:
            if self._key(clade.taxa) not in splits:
                together = listing([self._names[taxon] for taxon in clade.taxa])
                raise place.error(
                    f"the tree does not have {together} together, as a constraint demands",
                    "Change one of them.",
                )

    def _check_compatible(self) -> None:
        """Largest first, each clade must lie wholly within one earlier clade and outside the rest."""
        everyone = np.arange(len(self._taxa))
        flipped = [not self._rooted and clade.taxa[0] == 0 for clade in self._clades]
        sides = [
            np.setdiff1d(everyone, c.taxa) if flip else c.taxa
            for c, flip in zip(self._clades, flipped, strict=True)
        ]
        within = np.full(len(everyone), -1)
        order = sorted(range(len(sides)), key=lambda number: -len(sides[number]))
        for rank, number in enumerate(order):
            owners = within[sides[number]]
            if owners.min() != owners.max():
                clade, other = self._clades[number], self._clades[order[owners.max()]]
                cause = (
                    f"no tree can meet both the constraints {excerpt(clade.name)} and {excerpt(other.name)}"
                )
                raise clade.place.error(cause, "Remove one of them.")
            within[sides[number]] = rank


def named_constraints(draft: Draft, choice: StatedPrior) -> list[Constraint]:
    """Those that `topologypr=constraints(...)` turns on, by name, number or range."""
    if choice.family != "constraints" or not choice.setting:
        return []
    if not draft.constraints:
        cause = f"there is no constraint named {excerpt(choice.names[0])}"
        raise choice.error(cause, 'Define it first, with "constraint".')
    known = list(draft.constraints.values())
    universe = Universe("constraint", len(known), list(draft.constraints))
    return [
        known[number] for number in universe.select(choice.setting.place.source, choice.setting.arguments)
    ]
