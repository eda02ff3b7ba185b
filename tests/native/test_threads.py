"""The pool of threads."""

import multiprocessing
import time

import numpy as np
import psutil
import pytest

from tests.native.instances import dna_problem, native_rig

LONG = 12_000


def thread_times():
    return {thread.id: thread.user_time + thread.system_time for thread in psutil.Process().threads()}


def eventually(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("precision", ["single", "double"])
def test_every_thread_count_gives_the_same_bits(precision):
    tree, part = dna_problem(patterns=LONG)
    parts = [part, dna_problem(patterns=5)[1], part]
    rigs = [native_rig(parts, precision, threads=threads) for threads in (1, 2, 5)]
    for step in range(40):
        work = tree.work(3)._replace(lengths=tree.lengths | {0: 0.01 * (step + 1)})
        expected, *others = (rig.run(work) for rig in rigs)
        assert all(np.array_equal(results, expected) for results in others)


@pytest.mark.parametrize(("patterns", "helpers"), [(500, 0), (LONG, 2)])
def test_only_a_long_alignment_gets_helpers_and_they_end_with_it(patterns, helpers):
    part, before = dna_problem(patterns=patterns)[1], thread_times().keys()
    rig = native_rig([part], threads=3)
    started = thread_times().keys() - before
    assert len(started) == helpers
    del rig
    eventually(lambda: not started & thread_times().keys())


def test_an_idle_helper_sleeps():
    (tree, part), before = dna_problem(patterns=LONG), thread_times().keys()
    rig = native_rig([part], threads=2)
    (helper,) = thread_times().keys() - before
    rig.run(tree.work())
    eventually(lambda: psutil.Process(helper).status() == psutil.STATUS_SLEEPING)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_use_and_free_an_instance_whose_helpers_it_lacks():
    tree, part = dna_problem(patterns=LONG)
    rigs = [native_rig([part], threads=3)]
    expected = rigs[0].run(tree.work())

    def repeat():
        assert np.array_equal(rigs.pop().run(tree.work()), expected)

    child = multiprocessing.get_context("fork").Process(target=repeat, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
    repeat()
