"""Writing trees as Newick text."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

from mcmcphy.tree.phylogeny import Phylogeny

_PLAIN_NAME = re.compile(r"[A-Za-z0-9_.]+")


def quote_name(name: str) -> str:
    """The name as one Newick or NEXUS token. Underscores stay bare, as in every other program's files."""
    return name if _PLAIN_NAME.fullmatch(name) else "'" + name.replace("'", "''") + "'"


def to_newick(
    tree: Phylogeny,
    taxa: Sequence[str] | None = None,
    *,
    labels: Mapping[int, str] | None = None,
    comments: Mapping[int, str] | None = None,
    branch_comments: Mapping[int, str] | None = None,
    length_format: str | None = ".8g",
    order: Sequence[int] | None = None,
) -> str:
    """One tree, with its semicolon. Children are written in the order of their node numbers, or of `order`.

    Without `taxa` the tips are numbered from 1, for a translate table. `labels` names internal nodes.
    `comments` go in brackets after a node, and `branch_comments` after its length. Unknown lengths are left
    out, and so are all of them if `length_format` is None.
    """
    parents = tree.parent.tolist()
    texts = [quote_name(name) for name in taxa] if taxa else [str(tip + 1) for tip in range(tree.tips)]
    texts += [")"] * (len(parents) - tree.tips)
    for node, label in (labels or {}).items():
        if node >= tree.tips:
            texts[node] += quote_name(label)
    for node, comment in (comments or {}).items():
        texts[node] += _bracketed(comment)
    if length_format is not None:
        for node, length in enumerate(tree.length[:-1].tolist()):
            if not math.isnan(length):
                texts[node] += f":{length:{length_format}}"
    for node, comment in (branch_comments or {}).items():
        texts[node] += _bracketed(comment)
    return _join(parents, texts, order or range(len(parents))) + ";"


def translate_command(taxa: Sequence[str]) -> str:
    """The command of a NEXUS trees block that goes with `to_newick(tree)`."""
    width = len(str(len(taxa)))
    rows = ",\n".join(f"      {tip + 1:>{width}} {quote_name(name)}" for tip, name in enumerate(taxa))
    return f"   translate\n{rows};\n"


def _bracketed(comment: str) -> str:
    return "[" + comment.replace("[", "(").replace("]", ")") + "]"


def _join(parents: list[int], texts: list[str], order: Sequence[int]) -> str:
    first_child, next_sibling = [-1] * len(parents), [-1] * len(parents)
    root = len(parents) - 1
    for node in sorted(range(root), key=order.__getitem__, reverse=True):
        next_sibling[node], first_child[parents[node]] = first_child[parents[node]], node
    pieces, node = [], root
    while True:
        while first_child[node] >= 0:
            pieces.append("(")
            node = first_child[node]
        pieces.append(texts[node])
        while node != root and next_sibling[node] < 0:
            node = parents[node]
            pieces.append(texts[node])
        if node == root:
            return "".join(pieces)
        pieces.append(",")
        node = next_sibling[node]
