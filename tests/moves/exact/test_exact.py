"""The exact posteriors tell apart the models that a fault would confuse."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from tests.moves import harness, unrooted
from tests.moves.exact import cases
from tests.moves.exact.likelihood import Sites, log_likelihoods


@functools.cache
def samples_of(case):
    return harness.sample(case.new_run("default", sample_every=23), 70_000)


@pytest.mark.parametrize(
    ("case", "forgotten"),
    [("gamma", {"shape": None}), ("partitions", {"rate": 1.0}), ("ascertainment", {"unseen": ()})],
)
def test_the_trees_alone_show_a_forgotten_part_of_the_model(case, forgotten):
    right = cases.UNROOTED[case]
    wrong = replace(
        right,
        partitions=lambda draw: [replace(own, **forgotten) for own in right.partitions(draw)],
        points=2**13,
    )
    found = wrong.deviations(samples_of(right))
    assert max(found[name] for name in found if name.startswith(("tip", "TL", "topology"))) > harness.LIMIT, (
        found
    )


def test_two_plain_likelihoods_agree():
    rows = unrooted.simulated_rows(5, 30)
    sites = Sites(tuple("".join("ACGT"[state] for state in row) for row in rows), "ACGT")
    parent, lengths = unrooted.all_topologies(5)[7].parent, np.random.default_rng(0).exponential(0.2, (3, 8))
    assert log_likelihoods([sites], parent, lengths) == pytest.approx(
        unrooted.log_likelihoods(rows, parent, lengths)
    )
