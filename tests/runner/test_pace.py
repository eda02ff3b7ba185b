"""The time that a job is expected to take, from the pace of one that pauses whenever it has doubled."""

import math

import pytest

from mcmcphy.runner.pace import Pace


def test_pauses_between_rounds_count_as_time_but_not_as_slowness():
    pace, now = Pace(), 0.0
    for generation in range(0, 70_000, 1000):
        pace.note(generation, now)
        for _ in range(10 * (generation in (4000, 8000, 16_000, 32_000, 64_000))):
            now += 1.0
            pace.note(generation, now)
            assert pace.speed == pytest.approx(1000)
        now += 1.0
    assert pace.seconds_between(69_000, 4 * 69_000) == pytest.approx(3 * 69 + 2 * 10)


def test_early_rounds_are_forgotten():
    pace = Pace()
    for second in range(100):
        pace.note(100 * second + 900 * max(0, second - 60), second)
    assert pace.seconds_between(45_000, 90_000) == pytest.approx(45)


def test_a_resumed_job_has_a_speed_once_it_has_moved():
    pace = Pace()
    pace.note(10**9, 5.0)
    assert pace.seconds_between(10**9, 2 * 10**9) == math.inf
    pace.note(10**9 + 500, 6.0)
    assert pace.speed == 500
