"""The likelihood of one tree, computed once."""

from __future__ import annotations

from mcmcphy.data.blocks import Block
from mcmcphy.likelihood.calls import Edge, Operation, Work, evaluate, make_batch, set_model
from mcmcphy.likelihood.choice import BackendChoice
from mcmcphy.likelihood.interface import BlockModel, Precision, Shape
from mcmcphy.likelihood.plugins import find_plugin
from mcmcphy.likelihood.total import total_log_likelihood
from mcmcphy.model.state import Model
from mcmcphy.tree.convert import binary
from mcmcphy.tree.phylogeny import Phylogeny


def tree_log_likelihood(
    blocks: tuple[Block, ...], model: Model, tree: Phylogeny, choice: BackendChoice, precision: Precision
) -> float:
    """The tree may be rooted or not, and have polytomies."""
    work, partials = _pruning(binary(tree, rooted=True), len(blocks))
    shape = Shape(blocks, partials, len(work.lengths), precision, variant=choice.variant)
    instance = find_plugin(choice.backend).create(shape)
    rows = ("invariant", "eigenvalues", "vectors", "inverse", "frequencies", "rates")
    for block in work.blocks:
        set_model(instance, BlockModel(block=block, **{name: getattr(model, name)[block] for name in rows}))
    return total_log_likelihood(model, evaluate(instance, make_batch(work)))


def _pruning(tree: Phylogeny, blocks: int) -> tuple[Work, int]:
    """The work for a rooted binary tree, and the buffers it needs: each is reused once it has been read."""
    children: list[list[int]] = [[] for _ in tree.parent]
    for node, parent in enumerate(tree.parent[:-1].tolist()):
        children[parent].append(node)
    buffer = list(range(tree.tips))
    free: list[int] = []
    operations, partials = [], 0
    for left, right in children[tree.tips : -1]:
        if not free:
            free.append(tree.tips + partials)
            partials += 1
        buffer.append(free.pop())
        operations.append(Operation(buffer[-1], buffer[left], left, buffer[right], right))
        free += [buffer[child] for child in (left, right) if child >= tree.tips]
    left, right = children[-1]
    edge = Edge(buffer[left], buffer[right], float(tree.length[left] + tree.length[right]))
    return Work(range(blocks), dict(enumerate(tree.length[:-1].tolist())), operations, edge), partials
