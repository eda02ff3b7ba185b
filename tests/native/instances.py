"""Small problems for the native backend."""

from itertools import count

import numpy as np

from mcmcphy.likelihood.conformance.cases import random_process, random_tree, simulated_part
from mcmcphy.likelihood.conformance.rig import Rig, Subject, Trial
from mcmcphy_backends.native import plugin
from tests.support import require

VARIANTS = plugin.availability().variants or [None]


def native_rig(parts, precision="double", variant=None, threads=1):
    require(plugin.availability().available, "needs the native backend, and so a C compiler at install")
    return Rig(Trial(Subject(plugin, variant, precision), {}, count()), parts, threads)


def dna_problem(tips=6, patterns=40, mean_length=0.1):
    rng = np.random.default_rng(1)
    tree = random_tree(rng, tips, mean_length)
    return tree, simulated_part(rng, tree, random_process(rng, 4), patterns)
