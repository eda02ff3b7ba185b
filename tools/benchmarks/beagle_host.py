"""How much of a proposal on the `beagle` backend is mcmcphy's own work, which no GPU can take over.

The same batch, of three matrices, three partials and an edge, is timed twice: as it is, and with every BEAGLE
routine replaced by one that returns at once. Times are the least CPU microseconds of many, in double precision.
"""

from __future__ import annotations

import time
from functools import partial
from timeit import Timer

import numpy as np

from mcmcphy.jit.compile import address_of, compiled
from mcmcphy.likelihood import calls
from mcmcphy.likelihood.conformance.cases import (
    GAMMA_RATES,
    Part,
    Tree,
    random_process,
    random_tree,
    simulated_part,
)
from mcmcphy.likelihood.interface import Instance, Shape
from mcmcphy.likelihood.plugins import find_plugin

TIPS = 30
CASES = {"GTR+G4": (4, 5000, 0.0), "GTR+I+G4": (4, 5000, 0.2), "protein+G4": (20, 500, 0.0)}


@compiled(by_address=True)
def nothing() -> int:
    return 0


def ready(backend: str, tree: Tree, part: Part) -> Instance:
    instance = find_plugin(backend).create(Shape((part.block,), TIPS - 2, 2 * TIPS - 2))
    calls.set_model(instance, part.process.request(0))
    calls.evaluate(instance, calls.make_batch(tree.work()))
    return instance


def microseconds(instance: Instance, tree: Tree) -> float:
    steps = tree.operations[-3:]
    lengths = {step.left_matrix: tree.lengths[step.left] for step in steps}
    batch = calls.make_batch(calls.Work([0], lengths, steps, tree.edge._replace(derivatives=False)))
    return (
        1e6 * min(Timer(partial(calls.evaluate, instance, batch), timer=time.thread_time).repeat(50, 4)) / 4
    )


def main() -> None:
    rng = np.random.default_rng(1)
    tree = random_tree(rng, TIPS)
    print(f"{'':24}{'native':>8}{'beagle':>8}{'of which ours':>15}")
    for name, (states, patterns, invariant) in CASES.items():
        part = simulated_part(rng, tree, random_process(rng, states, GAMMA_RATES, invariant), patterns)
        instance = ready("beagle", tree, part)
        native, whole = microseconds(ready("native", tree, part), tree), microseconds(instance, tree)
        routines = instance._states[0].routines  # type: ignore[attr-defined]
        for routine in routines._fields:
            setattr(routines, routine, address_of(nothing))
        print(
            f"{f'{name}, {patterns:,} sites':24}{native:8.0f}{whole:8.0f}{microseconds(instance, tree):15.0f}"
        )


if __name__ == "__main__":
    main()
