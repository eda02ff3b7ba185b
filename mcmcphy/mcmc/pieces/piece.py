"""One piece as a chain of its own: taking it out of the tree, and putting it back.

Its tip 0 is the edge that it hangs from, and each tip has the key of the clade that it stands for. So its splits have
the keys that they have in the whole tree, and the guide, the attention and the constraints apply as they are.
"""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.data.guide_sites import GuideSites
from mcmcphy.jit.arrays import Flags, Ints
from mcmcphy.jit.bits import WORDS
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_status
from mcmcphy.jit.random import Generator
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.allocation import TRIAL_LIMIT, empty_cache
from mcmcphy.likelihood.cache import Cache, accept, evaluate
from mcmcphy.likelihood.drawn.instance import Buffers, new_buffers
from mcmcphy.likelihood.drawn.patterns import Patterns, find_patterns, load_parsimony, new_patterns
from mcmcphy.likelihood.drawn.sites import Sites
from mcmcphy.mcmc.chain import new_core
from mcmcphy.mcmc.loop import Core, evaluate_priors
from mcmcphy.model.prior_terms import PriorTerm, new_prior_terms
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.model.tree_priors.unrooted import BranchPrior, unrooted_tree_term
from mcmcphy.tree.arcs import NONE, Tree, onward
from mcmcphy.tree.convert import new_tree
from mcmcphy.tree.edits import rebuild, set_length, touch
from mcmcphy.tree.parsimony import new_fitch

_MOST_GUIDE_STRETCHES = (
    7  # of a piece's parsimony sets. An odd number spreads their rows over the processor's cache
)
_MOST_CELLS_IN_FULL = (
    30_000  # tips times patterns. A larger piece takes the lean cache, which stays in the processor's
)
_WHOLE_GUIDE_SITES = 8192  # more variable sites than this are thinned; a piece has a fraction of them


class CutEnds(Struct):
    tree: Tree
    is_cut: Flags  # [edge]


class Piece(Struct):
    core: Core
    ends: CutEnds
    prior: BranchPrior
    patterns: Patterns
    buffers: Buffers
    guide_stride: int
    # Between the piece's arcs and the whole tree's.
    whole_arc: Ints
    own_arc: Ints


@compiled(by_address=True)
def _keeps_cut_lengths(ends: CutEnds) -> float:
    journal = ends.tree.journal
    for edge in journal.edges[: journal.count]:
        if ends.is_cut[edge] and ends.tree.length[edge] != journal.length[edge]:
            return -math.inf
    return 0.0


def new_piece(
    analysis: Analysis, sites: Sites, guide_sites: GuideSites, random: Generator, room: int
) -> Piece:
    """Room for a piece as large as the whole tree, if its partials fit in `room` bytes."""
    assert analysis.branch_prior
    tree = new_tree(len(analysis.taxa), False, random)
    model = Model(offsets=[0], corrected_sites=[0.0], unsent=[False])  # one block, and no parameters
    variable, all_sites = guide_sites.states.shape[1], int(sites.pattern_sites.sum())
    stride = 1 + variable * all_sites // (max(1, guide_sites.sites) * _WHOLE_GUIDE_SITES)
    stretches = min(_MOST_GUIDE_STRETCHES, -(-variable // (64 * WORDS)) | 1)
    nothing = np.broadcast_to(np.uint64(0), (tree.tips, stretches * 64 * WORDS))
    fitch = new_fitch(nothing, guide_sites.planes, all_sites // stride)
    ends, term = (
        CutEnds(tree=tree, is_cut=np.zeros(tree.edges)),
        unrooted_tree_term(analysis.branch_prior, tree),
    )
    priors = new_prior_terms(model, [term, PriorTerm(_keeps_cut_lengths, ends)])
    core = new_core(tree, model, fitch, priors, analysis.constraints)
    core.flips.for_verdict = True
    buffers, functions = new_buffers(sites, room)
    core.cache = core.state.cache = empty_cache(
        tree.tips, 4 * tree.tips + TRIAL_LIMIT, [1.0], functions, model
    )
    return Piece(
        core=core,
        ends=ends,
        prior=term.argument,
        patterns=new_patterns(sites),
        buffers=buffers,
        guide_stride=stride,
        whole_arc=np.zeros(2 * tree.edges),
        own_arc=np.zeros(2 * tree.edges),
    )


@compiled
def _pair_edges(piece: Piece, whole: Tree, cut_of: Ints, top: int) -> int:
    """Number the piece's edges, tips first, and return the number of tips."""
    found = whole.queue
    found[0], found[1] = onward(whole, whole.down[top])
    done, count = 0, 2
    while done < count:
        edge = found[done] >> 1
        if edge >= whole.tips and cut_of[edge] == NONE:
            found[count], found[count + 1] = onward(whole, found[done])
            count += 2
        done += 1
    found[count], tips = whole.down[top] ^ 1, count // 2 + 2
    next_tip, next_inner = 0, tips
    for index in range(count, -1, -1):
        arc = found[index]
        if arc >> 1 < whole.tips or cut_of[arc >> 1] != NONE:
            own, next_tip = 2 * next_tip, next_tip + 1
        else:
            own, next_inner = 2 * next_inner, next_inner + 1
        piece.whole_arc[own], piece.whole_arc[own + 1] = arc, arc ^ 1
        piece.own_arc[arc], piece.own_arc[arc ^ 1] = own, own + 1
    return tips


@compiled
def take_out(piece: Piece, source: Core, cut_of: Ints, top: int) -> None:
    """Become the piece that hangs from an edge. The likelihood sees half of each cut branch."""
    whole, tree, flips = source.state.tree, piece.core.state.tree, piece.core.flips
    tree.tips = piece.patterns.tips = _pair_edges(piece, whole, cut_of, top)
    tree.edges, tree.all_taxa = 2 * tree.tips - 3, whole.all_taxa
    for edge in range(tree.edges):
        original = piece.whole_arc[2 * edge] >> 1
        piece.ends.is_cut[edge] = cut_of[original] != NONE
        tree.length[edge], tree.split[edge] = whole.length[original], whole.split[original]
        tree.rate[edge] = whole.rate[original] * (0.5 if piece.ends.is_cut[edge] else 1.0)
        tree.tips_below[edge], flips.arrived[edge] = 1, source.flips.arrived[original]
        for arc in (2 * edge, 2 * edge + 1):
            leaves_tip = edge < tree.tips and arc & 1
            tree.ring[arc] = NONE if leaves_tip else piece.own_arc[whole.ring[piece.whole_arc[arc]]]
        if edge < tree.tips:
            piece.patterns.rows[edge] = whole.tips + cut_of[original] if piece.ends.is_cut[edge] else original
    rebuild(tree)
    evaluate_priors(piece.core)


@compiled
def _empty(cache: Cache, tree: Tree, partials: int) -> None:
    for arc in range(2 * tree.edges):
        cache.held[arc] = arc >> 1 if arc >> 1 < tree.tips and not arc & 1 else NONE
        cache.current[arc], cache.matrix_length[arc] = False, math.nan
    cache.free_count = partials - tree.tips
    for index in range(cache.free_count):
        cache.free[index] = partials - 1 - index


@compiled
def load_data(piece: Piece) -> bool:
    """Give the piece its patterns. False if they do not fit, which no move in it could change."""
    core, buffers, state = piece.core, piece.buffers, piece.core.state
    find_patterns(piece.patterns)
    tips = state.tree.tips
    core.cache.lean = tips * piece.patterns.first[-1] > _MOST_CELLS_IN_FULL
    buffers.matrices = 2 * state.tree.edges
    buffers.partials = (2 if core.cache.lean else 4) * tips + min(tips + 4, TRIAL_LIMIT)
    if call_status(buffers.load, buffers, piece.patterns):
        return False
    load_parsimony(piece.patterns, state.fitch, piece.guide_stride)
    for arc in range(2 * state.tree.edges):
        state.fitch.current[arc] = False
    _empty(core.cache, state.tree, buffers.partials)
    core.update_cost = state.update_cost = buffers.cost
    core.present.likelihood = evaluate(core.cache, state.tree, state.model, 0, False)
    accept(core.cache, state.tree, 0)
    return True


@compiled
def put_back(piece: Piece, whole: Tree) -> None:
    """Edit the whole tree to match. The two ends of a cut edge belong to different pieces."""
    tree = piece.core.state.tree
    for arc in range(2 * tree.edges):
        touch(whole, piece.whole_arc[arc] >> 1)
        if tree.ring[arc] != NONE:
            whole.ring[piece.whole_arc[arc]] = piece.whole_arc[tree.ring[arc]]
            set_length(whole, piece.whole_arc[arc] >> 1, tree.length[arc >> 1])
    whole.journal.rewired = True
