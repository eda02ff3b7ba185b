"""Times the `native` kernels on simulated data. Run it on idle cores: it takes about half a minute.

traversal   A whole tree, beside BEAGLE's SSE kernels and this machine's limits.
threads     One thread and two, on a long alignment.
proposal    The work of a typical proposal, on each vector path.
partitions  The same work, on one block and on the same patterns in forty.

The exit status is 1 if a target is missed.
"""

import argparse
import ctypes
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from mcmcphy.likelihood import calls
from mcmcphy.likelihood.conformance import cases
from mcmcphy.likelihood.conformance.cases import GAMMA_RATES, ONE_RATE, Part, Tree
from mcmcphy.likelihood.conformance.rig import Subject
from mcmcphy.likelihood.interface import LOG_LIKELIHOOD, Precision, Shape
from mcmcphy.likelihood.plugins import find_plugin
from mcmcphy.likelihood.timing import seconds_a_proposal
from mcmcphy_backends.native.compiler import find_compiler
from tools.common.beagle_peer import BeagleTraversal

REAL_BYTES = {"double": 8, "single": 4}
TIMES_BEAGLE = {"double": 2, "single": 4}
TIMES_ONE_THREAD = 1.6
MULTIPLY_ROUNDS = 100_000


def simulated(
    tips: int, patterns: int, states: int = 4, rates: np.ndarray = GAMMA_RATES
) -> tuple[Tree, Part]:
    """No gaps, so that nothing is skipped. One pattern in ten occurs more than once."""
    rng = np.random.default_rng(1)
    tree = cases.random_tree(rng, tips, 0.05)
    block, process = cases.simulated_part(rng, tree, cases.random_process(rng, states, rates), patterns, 0)
    return tree, Part(replace(block, weights=np.where(np.arange(patterns) % 10, 1.0, 3.0)), process)


def native_traversal(tree: Tree, part: Part, precision: Precision, threads: int = 1) -> Callable[[], float]:
    shape = Shape((part.block,), len(tree.operations), len(tree.lengths), precision, threads)
    instance = find_plugin("native").create(shape)
    calls.set_model(instance, part.process.request(0))
    batch = calls.make_batch(tree.work()._replace(edge=tree.edge._replace(derivatives=False)))
    return lambda: float(calls.evaluate(instance, batch)[0, LOG_LIKELIHOOD])


def best_seconds(
    jobs: Sequence[Callable[[], object]], seconds: float, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Each job's fastest run. Jobs take turns, several runs at a time so that each finds its data cached."""
    best, deadline = [math.inf] * len(jobs), time.perf_counter() + seconds
    while math.inf in best or time.perf_counter() < deadline:
        for index in np.repeat(range(len(jobs)), 5):
            start = clock()
            jobs[index]()
            best[index] = min(best[index], clock() - start)
    return best


@cache
def build_probes() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("machine_limits.c"), Path(folder, "limits.so")
        flags = ["-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
        subprocess.run([*find_compiler(), *flags, source, "-o", library], check=True)
        probes = ctypes.CDLL(str(library))
    probes.multiply_add.argtypes = [ctypes.c_int64, ctypes.POINTER(ctypes.c_double)]
    probes.multiply_add.restype = ctypes.c_int64
    probes.write_bytes.argtypes = [ctypes.c_void_p, ctypes.c_int64, ctypes.c_double]
    return probes


def limits(probes: ctypes.CDLL, tree: Tree, part: Part, precision: Precision, seconds: float) -> list[float]:
    """The seconds that this core needs just to do a traversal's multiplications, or to write its partials."""
    block, tips = part.block, len(part.block.codes)
    values = len(block.weights) * block.categories * block.states
    inner_children = sum((step.left >= tips) + (step.right >= tips) for step in tree.operations)
    multiplications = values * (inner_children * block.states + len(tree.operations))
    memory = np.ones(values * len(tree.operations) * REAL_BYTES[precision], np.uint8)

    def multiply() -> int:
        return probes.multiply_add(MULTIPLY_ROUNDS, ctypes.c_double(0.5))

    write = partial(probes.write_bytes, memory.ctypes.data, memory.nbytes, 0.5)
    multiplying, writing = best_seconds([multiply, write], seconds, time.thread_time)
    return [multiplying * multiplications / multiply() * REAL_BYTES[precision] / 8, writing]


def verdict(ratio: float, target: float) -> str:
    return f"{ratio:.2f} times (target {target}: {'met' if ratio >= target else 'MISSED'})"


def compare_with_beagle(probes: ctypes.CDLL, tree: Tree, part: Part, seconds: float) -> bool:
    beagle, met = BeagleTraversal(tree, part), True
    natives = {precision: native_traversal(tree, part, precision) for precision in REAL_BYTES}
    if not all(math.isclose(native(), beagle(), rel_tol=1e-6) for native in natives.values()):
        raise SystemExit("native and BEAGLE disagree on the log likelihood")
    peer, *times = best_seconds([beagle, *natives.values()], seconds, time.thread_time)
    floors = {precision: limits(probes, tree, part, precision, seconds / 8) for precision in REAL_BYTES}

    def describe(name: str, taken: float, precision: Precision) -> str:
        arithmetic, memory = (floor / taken for floor in floors[precision])
        return f"  {name:24}{taken * 1e6:8.0f} us  arithmetic {arithmetic:4.0%}  memory {memory:4.0%}"

    print(describe(beagle.implementation, peer, "double"))
    for precision, taken in zip(natives, times, strict=True):
        print(
            describe(f"native, {precision}", taken, precision), verdict(peer / taken, TIMES_BEAGLE[precision])
        )
        met &= peer / taken >= TIMES_BEAGLE[precision]
    beagle.close()
    return met


def traversal(quick: bool) -> bool:
    probes, met = build_probes(), True
    for tips, patterns in [(20, 200)] if quick else [(30, 1000), (50, 4000), (100, 20_000)]:
        print(
            f"Traversal, {tips} taxa by {patterns} patterns, GTR+G4; CPU time, and shares of one core's limits"
        )
        met &= compare_with_beagle(probes, *simulated(tips, patterns), 0 if quick else 2)
    return met


def gain_from_two_threads(job: Callable[[int], object], seconds: float) -> float:
    """How much sooner two threads do job(0) and job(1) than one does."""
    with ThreadPoolExecutor(2) as pool:
        one, two = best_seconds(
            [lambda: list(map(job, (0, 1))), lambda: list(pool.map(job, (0, 1)))], seconds
        )
    return one / two


def describe_two_cores(size: int, seconds: float) -> None:
    """Two virtual processors may be one core, and two cores may share their path to memory."""
    probes, halves = build_probes(), np.ones((2, size // 2), np.uint8)
    arithmetic, memory = (
        gain_from_two_threads(job, seconds)
        for job in (
            lambda _: probes.multiply_add(30 * MULTIPLY_ROUNDS, ctypes.c_double(0.5)),
            lambda half: probes.write_bytes(halves[half].ctypes.data, size // 2, 0.5),
        )
    )
    print(
        f"  This machine's own gain: {arithmetic:.2f} times in arithmetic, {memory:.2f} in writing to memory"
    )


def threads(quick: bool) -> bool:
    tips, patterns, met = *((8, 10_000) if quick else (50, 100_000)), True
    print(f"Traversal, {tips} taxa by {patterns} patterns, GTR+G4; one thread and two")
    tree, part = simulated(tips, patterns)
    for precision in REAL_BYTES:
        jobs = [native_traversal(tree, part, precision, count) for count in (1, 2)]
        if jobs[0]() != jobs[1]():
            raise SystemExit("the log likelihood depends on the thread count")
        one, two = best_seconds(jobs, 0 if quick else 3)
        print(f"  {precision:8}{one * 1e3:7.2f} ms{two * 1e3:7.2f} ms ", verdict(one / two, TIMES_ONE_THREAD))
        met &= one / two >= TIMES_ONE_THREAD
    describe_two_cores(tips * patterns * 16 * REAL_BYTES["single"], 0 if quick else 1)
    return met


def proposal(quick: bool) -> bool:
    plugin = find_plugin("native")
    print("Three matrices, three partials and an edge, 30 taxa; us in double and single precision")
    for patterns, states, rates in [(1000, 4, ONE_RATE), (1000, 4, GAMMA_RATES), (100, 20, GAMMA_RATES)]:
        blocks, cells = [simulated(30, patterns, states, rates)[1].block], []
        for variant in plugin.availability().variants[: 1 if quick else None]:
            times = [
                seconds_a_proposal(Subject(plugin, variant, precision), blocks) for precision in REAL_BYTES
            ]
            cells.append(f"{variant} {times[0] * 1e6:5.1f} {times[1] * 1e6:5.1f}")
        print(f"  {patterns:5} patterns, {states:2} states, {len(rates)} rates:", " | ".join(cells))
    return True


def partitions(quick: bool) -> bool:
    subject = Subject(find_plugin("native"), None, "single")
    print("The same on DNA with four rates, in single precision; one block and forty")
    for patterns in [1000] if quick else [1000, 4000, 16_000]:
        block = simulated(30, patterns)[1].block
        pieces = np.array_split(np.arange(patterns), 40)
        forty = [
            replace(block, codes=block.codes[:, piece], weights=block.weights[piece]) for piece in pieces
        ]
        one, many = (seconds_a_proposal(subject, blocks) for blocks in ([block], forty))
        print(f"  {patterns:5} patterns {one * 1e6:7.1f} us {many * 1e6:7.1f} us  {many / one:.2f} times")
    return True


def main() -> int:
    sections = {section.__name__: section for section in (traversal, threads, proposal, partitions)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", choices=sections, action="append", help="run this section")
    parser.add_argument("--quick", action="store_true", help="tiny problems, only to see that the tool works")
    arguments = parser.parse_args()
    print(f"native uses {find_plugin('native').availability().variants[0]}")
    met = [sections[name](arguments.quick) for name in arguments.only or sections]
    return 0 if arguments.quick or all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
