"""Logarithms and exponentials of lanes."""

from __future__ import annotations

import math

from mcmcphy.jit.compile import inlined
from mcmcphy.jit.lanes import Lanes, exponent, maximum, multiply_add, power_of_two, widen

LOG_2 = math.log(2)
# log 2 in two parts, of which the first is short enough to multiply by an exponent exactly.
_LOG_2_HIGH = 2977044471 / 2**32
_LOG_2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52
_ROOT_2 = math.sqrt(2)
_EXPM1_SERIES = tuple(1 / math.factorial(power) for power in range(13, 0, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))


@inlined
def expm1(x: Lanes) -> Lanes:
    """exp(x) - 1 in doubles, for x below 700, to a few units in the last place."""
    x = maximum(x, -700.0)
    twos = multiply_add(x, 1 / LOG_2, _ROUNDER) - _ROUNDER
    rest = multiply_add(twos, -_LOG_2_LOW, multiply_add(twos, -_LOG_2_HIGH, x))
    series = rest * 0.0
    for coefficient in _EXPM1_SERIES:
        series = multiply_add(series, rest, coefficient)
    power = power_of_two(twos)
    return multiply_add(power, series * rest, power - 1.0)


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
