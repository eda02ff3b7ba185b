"""The distinct patterns that the drawn sites show on the tips of one piece."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Longs, Words
from mcmcphy.jit.bits import WORDS
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.drawn.sites import MISSING, Sites
from mcmcphy.tree.parsimony import Fitch
from mcmcphy.tree.phylogeny import taxon_keys
from mcmcphy.tree.table import Table, clear, insert, new_table


class Patterns(Struct):
    """They keep the order of the slots, and each block's are padded to whole vectors with a weight of 0."""

    sites: Sites
    tips: int
    rows: Ints  # [tip] in `Sites.codes`
    first: Longs  # [block], and one more
    slot: Ints  # [pattern] a site that shows it
    weight: Floats
    factors: Longs  # random: one for each tip, then for the block and the category
    # Scratch.
    table: Table
    key: Longs  # [slot]
    with_data: Ints  # [slot] tips
    shared: Words  # [pattern] the states that every tip allows
    guide_slots: Ints
    guide_blocks: Ints


def new_patterns(sites: Sites) -> Patterns:
    slots, taxa = len(sites.pattern), len(sites.pattern_codes)
    by_slot = ("slot", "weight", "key", "with_data", "shared", "guide_slots", "guide_blocks")
    return Patterns(
        sites=sites,
        rows=np.zeros(taxa),
        first=np.zeros(len(sites.first_slot)),
        factors=taxon_keys(taxa + 2) | 1,
        table=new_table(slots),
        **{name: np.zeros(slots) for name in by_slot},
    )


@compiled
def _hash_slots(patterns: Patterns) -> None:
    sites, key, with_data = patterns.sites, patterns.key, patterns.with_data
    slots = sites.first_slot[len(sites.states)]
    for slot in range(slots):
        key[slot], with_data[slot] = sites.category[slot] * patterns.factors[-1], 0
    for tip in range(patterns.tips):
        codes, factor = sites.codes[patterns.rows[tip]], patterns.factors[tip]
        for slot in range(slots):
            key[slot] += codes[slot] * factor
            with_data[slot] += codes[slot] != MISSING


@compiled
def find_patterns(patterns: Patterns) -> None:
    """For the tips in `rows`. A site with data in only one of them says nothing of the piece, and is left out."""
    sites, table, count = patterns.sites, patterns.table, 0
    _hash_slots(patterns)
    clear(table)
    for block in range(len(sites.states)):
        padding = count - table.count
        for slot in range(sites.first_slot[block], sites.first_slot[block + 1]):
            if patterns.with_data[slot] > 1:
                pattern = padding + insert(table, patterns.key[slot] + block * patterns.factors[-2])
                if pattern == count:
                    patterns.slot[pattern], patterns.weight[pattern] = slot, 0.0
                    count += 1
                patterns.weight[pattern] += 1.0
        while count % sites.lanes:
            patterns.slot[count], patterns.weight[count] = patterns.slot[count - 1], 0.0
            count += 1
        patterns.first[block + 1] = count


@compiled
def _choose_guide_sites(patterns: Patterns, stride: int, most: int) -> int:
    """List every `stride`th site that needs a change."""
    sites, shared, count, passed = patterns.sites, patterns.shared, 0, 0
    for block in range(len(sites.states)):
        sets, start, end = sites.state_sets[block], patterns.first[block], patterns.first[block + 1]
        for pattern in range(start, end):
            shared[pattern] = sets[MISSING]
        for tip in range(patterns.tips):
            codes = sites.codes[patterns.rows[tip]]
            for pattern in range(start, end):
                shared[pattern] &= sets[codes[np.uint32(patterns.slot[pattern])]]
        for pattern in range(start, end):
            passed += 0 if shared[pattern] else int(patterns.weight[pattern])
            while passed >= stride and count < most:
                patterns.guide_slots[count], patterns.guide_blocks[count] = patterns.slot[pattern], block
                count, passed = count + 1, passed - stride
    return count


@compiled
def load_parsimony(patterns: Patterns, fitch: Fitch, stride: int) -> None:
    """Give the tips their sets. The bits after the last site allow every state."""
    sites, planes = patterns.sites, fitch.planes
    count = _choose_guide_sites(patterns, stride, 64 * (fitch.sets.shape[1] // planes))
    fitch.words = max(1, -(-count // (64 * WORDS))) * WORDS
    for tip in range(patterns.tips):
        codes, row = sites.codes[patterns.rows[tip]], fitch.sets[2 * tip]
        for word in range(fitch.words):
            at, in_word = word // WORDS * planes * WORDS + word % WORDS, max(0, min(64, count - 64 * word))
            anything = -1 << in_word if in_word < 64 else 0
            for plane in range(planes):
                row[at + plane * WORDS] = 0
            for bit in range(in_word):
                block = patterns.guide_blocks[64 * word + bit]
                code = codes[np.uint32(patterns.guide_slots[64 * word + bit])]
                if code == MISSING:
                    anything |= 1 << bit
                elif code <= sites.states[block]:
                    row[at + (code - 1) * WORDS] |= 1 << bit
                else:
                    for plane in range(planes):
                        row[at + plane * WORDS] |= (
                            np.int64(sites.state_sets[block, code]) >> plane & 1
                        ) << bit
            for plane in range(planes):
                row[at + plane * WORDS] |= anything
