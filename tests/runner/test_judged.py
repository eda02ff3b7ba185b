"""The samples that a job keeps in memory for its verdicts are those of its file."""

import numpy as np

from mcmcphy.runner.judged import JudgedSamples
from mcmcphy.store.records import Samples


def samples_at(generation):
    parent = (generation[:, None] + np.arange(200)).astype(np.int32) % 200
    return Samples(
        generation, np.column_stack([generation, -generation]) / 7, parent, parent.astype(np.float32)
    )


def test_they_are_thinned_as_the_interval_doubles():
    judged = JudgedSamples(samples_at(np.arange(0, 100, 10)))
    for start, end, step, interval in ((100, 6000, 10, 10), (6000, 6000, 10, 20), (6000, 9000, 20, 80)):
        judged.add(samples_at(np.arange(start, end, step)), interval)
        ours, expected = judged.samples(), samples_at(np.arange(0, end, interval))
        for field in ("generation", "values", "parent"):
            np.testing.assert_array_equal(getattr(ours, field), getattr(expected, field))
