"""What the prior of a time tree reads."""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.struct import Struct
from mcmcphy.model.spec import Prior
from mcmcphy.tree.arcs import Tree

# For a rate or a duration in an unknown unit of time. MrBayes's defaults suit only trees a few substitutions high.
ANY_SCALE = Prior("lognormal", (0.0, 5.0))


class Process(Struct):
    tree: Tree  # settled, and no node is older than its parent
    values: Floats  # of the prior's parameters, in units of time
    conditioned: bool  # the root's age has a prior of its own, so the density must be that given this age
    sampling_fraction: float
    taxa_are_data: bool


class NoWorkspace(Struct):
    pass


def log_labellings(taxa: int) -> float:
    """The factor that turns the density of a tree drawn in the plane into that of a labelled one."""
    return (taxa - 1) * math.log(2.0) - math.lgamma(taxa + 1)
