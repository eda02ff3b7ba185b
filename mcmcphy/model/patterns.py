"""From an analysis's characters to the blocks of distinct site patterns that backends work on."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mcmcphy.data.ascertainment import Rule, breaks_coding, unobservable_patterns
from mcmcphy.data.blocks import Block
from mcmcphy.data.characters import STATE_COUNTS, Characters, column_states
from mcmcphy.data.patterns import distinct_patterns
from mcmcphy.jit.arrays import Bytes2
from mcmcphy.model.components import SubstitutionModel
from mcmcphy.model.registry import components
from mcmcphy.model.site_rates.scales import PARTITION_RATES
from mcmcphy.model.spec import Analysis, Partition
from mcmcphy.model.substitution.frequencies import FREQUENCIES


@dataclass(frozen=True)
class Origin:
    """Where a block comes from. A pooled block corrects the `sites` sites of the block before it."""

    partition: int
    ordered: bool
    sites: int


@dataclass(frozen=True, eq=False)
class Data:
    """A partition has at least one block, unless it shares those of an earlier one (see `block_owners`).

    `notes` are warnings for the user, a sentence each.
    """

    blocks: tuple[Block, ...]
    origins: tuple[Origin, ...]
    notes: tuple[str, ...] = ()


def compress(analysis: Analysis) -> Data:
    """Columns with no data are dropped, and so are those that the partition's coding rules out."""
    blocks: list[Block] = []
    origins: list[Origin] = []
    notes: list[str] = []
    for number, partition in _merged(analysis):
        made, dropped = len(blocks), 0
        for rule, columns in _groups(analysis, partition):
            codes, state_sets, weights = distinct_patterns(
                columns, partition.characters.state_sets, rule.states
            )
            broken = breaks_coding(rule, codes, state_sets)
            dropped += int(weights[broken].sum())
            if broken.any():
                codes, weights = np.ascontiguousarray(codes[:, ~broken]), weights[~broken]
            if not len(weights):
                continue
            group = [Block(rule.states, partition.categories, codes, state_sets, weights)]
            if rule.coding != "all":
                group.append(_correction(rule, partition, notes))
            blocks += group
            origins += [Origin(number, rule.ordered, int(weights.sum()))] * len(group)
        if dropped:
            notes.append(
                f"Partition {partition.name}: left out {dropped} character{'s' * (dropped > 1)} "
                f"that coding={partition.coding} rules out."
            )
        if len(blocks) == made:
            blocks.append(_empty_block(analysis, partition))
            origins.append(Origin(number, False, 0))
    return Data(tuple(blocks), tuple(origins), tuple(notes))


def block_owners(analysis: Analysis) -> list[int]:
    """For each partition, the first with the very same model. They share blocks, which saves time."""
    first: dict[Hashable, int] = {}
    owners = []
    for number, p in enumerate(analysis.partitions):
        symbols = (p.characters.datatype, p.characters.state_sets.tobytes())
        model = (symbols, p.substitution, p.site_rates, p.categories, frozenset(p.parameters))
        alone = analysis.find(p, PARTITION_RATES.name) is not None or p.coding != "all" or p.ordered
        owners.append(number if alone else first.setdefault(model, number))
    return owners


def _merged(analysis: Analysis) -> Iterator[tuple[int, Partition]]:
    """Each owner of blocks, with the characters of all that share them."""
    sharers: dict[int, list[Characters]] = {}
    for owner, partition in zip(block_owners(analysis), analysis.partitions, strict=True):
        sharers.setdefault(owner, []).append(partition.characters)
    for owner, parts in sharers.items():
        whole = parts[0]
        if len(parts) > 1:
            codes, sites = (
                np.hstack([part.codes for part in parts]),
                np.hstack([part.sites for part in parts]),
            )
            whole = replace(whole, codes=codes, sites=sites)
        yield owner, replace(analysis.partitions[owner], characters=whole)


def shared_states(analysis: Analysis, partition: Partition) -> int | None:
    """The state count of all the partition's columns, or None if each has its own."""
    if (frequencies := analysis.find(partition, FREQUENCIES.name)) is not None:
        return len(analysis.parameters[frequencies].value)
    return STATE_COUNTS.get(partition.characters.datatype)


def _groups(analysis: Analysis, partition: Partition) -> Iterator[tuple[Rule, Bytes2]]:
    """The partition's columns, grouped by state count and ordering."""
    codes = partition.characters.codes
    shared = shared_states(analysis, partition)
    states = column_states(partition.characters) if shared is None else np.full(codes.shape[1], shared)
    ordered = np.zeros(len(states), bool)
    ordered[list(partition.ordered)] = True
    kinds = 2 * states + (ordered & (states > 2))
    equally_frequent = analysis.find(partition, FREQUENCIES.name) is None
    symmetric = equally_frequent and components(SubstitutionModel)[partition.substitution].symmetric
    for kind in np.unique(kinds).tolist():
        chosen = kinds == kind
        rule = Rule(partition.coding, kind // 2, bool(kind % 2), symmetric)
        yield rule, codes if chosen.all() else codes[:, chosen]


def _correction(rule: Rule, partition: Partition, notes: list[str]) -> Block:
    codes, weights, reach = unobservable_patterns(rule, len(partition.characters.codes))
    if reach is not None:
        notes.append(
            f"Partition {partition.name}: for {rule.states}-state characters, coding=informative corrects "
            f"only for patterns in which at most {reach} of the taxa stand alone; the rest are too many."
        )
    single_states = np.uint64(1) << np.arange(rule.states, dtype=np.uint64)
    return Block(rule.states, partition.categories, codes, single_states, weights, pooled=True)


def _empty_block(analysis: Analysis, partition: Partition) -> Block:
    states = shared_states(analysis, partition) or 2
    codes = np.zeros((len(analysis.taxa), 1), np.uint8)
    return Block(states, partition.categories, codes, np.array([(1 << states) - 1], np.uint64), np.zeros(1))
