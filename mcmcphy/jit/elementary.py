"""Logarithms and exponentials of lanes."""

from __future__ import annotations

import math

from mcmcphy.jit.compile import inlined
from mcmcphy.jit.lanes import Lanes, exponent, maximum, multiply_add, power_of_two, widen

LOG_2 = math.log(2)
SMALL = LOG_2 / 2
# log 2 in two parts, of which the first is short enough to multiply by an exponent exactly.
_LOG_2_HIGH = 2977044471 / 2**32
_LOG_2_LOW = 1.9082149292705877e-10
_SHORT_LOG_2_HIGH = 355 / 512
_SHORT_LOG_2_LOW = LOG_2 - _SHORT_LOG_2_HIGH
_ROOT_2 = math.sqrt(2)
_EXPM1_SERIES = tuple(1 / math.factorial(power) for power in range(13, 0, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))


@inlined
def small_expm1(x: Lanes, single: bool) -> Lanes:
    """For |x| up to SMALL."""
    series = x * 0.0
    for term in range(6 if single else 0, len(_EXPM1_SERIES)):
        series = multiply_add(series, x, _EXPM1_SERIES[term])
    return series * x


@inlined
def expm1(x: Lanes, single: bool) -> Lanes:
    """exp(x) - 1, where that does not overflow, to a few units in the last place."""
    x, rounder = maximum(x, -80.0 if single else -700.0), 1.5 * (2.0**23 if single else 2.0**52)
    twos = multiply_add(x, 1 / LOG_2, rounder) - rounder
    rest = multiply_add(twos, -_SHORT_LOG_2_HIGH if single else -_LOG_2_HIGH, x)
    rest = multiply_add(twos, -_SHORT_LOG_2_LOW if single else -_LOG_2_LOW, rest)
    power = power_of_two(twos)
    return multiply_add(power, small_expm1(rest, single), power - 1.0)


@inlined
def scaled_log(value: Lanes, scale: Lanes, single: bool) -> Lanes:
    """log(value * 2^scale) in doubles, for positive values, from log m = 2 atanh((m - 1) / (m + 1))."""
    twos = exponent(value * _ROOT_2)
    mantissa = value * power_of_two(0.0 - twos)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square, series = ratio * ratio, ratio * 0.0
    for term in range(5 if single else 0, len(_ATANH_SERIES)):
        series = multiply_add(series, square, _ATANH_SERIES[term])
    return multiply_add(widen(scale + twos), LOG_2, widen(series * ratio))
