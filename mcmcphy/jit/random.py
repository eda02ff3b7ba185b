"""Random numbers for compiled code: xoshiro256++ (Blackman and Vigna), whose whole state is four words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mcmcphy.jit.arrays import Words
from mcmcphy.jit.compile import compiled, inlined
from mcmcphy.jit.struct import Struct

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Generator(Struct):
    state: Words


def new_generator(seed: int, *stream: int) -> Generator:
    """A generator that is independent of those with any other seed or stream."""
    return Generator(state=np.random.SeedSequence(seed, spawn_key=stream).generate_state(4, np.uint64))


@compiled
def uniform(generator: Generator) -> float:
    """Strictly between 0 and 1."""
    state = generator.state
    a, b, c, d = state[0], state[1], state[2], state[3]
    total = a + d
    bits = ((total << np.uint64(23)) | (total >> np.uint64(41))) + a
    c ^= a
    d ^= b
    state[0] = a ^ d
    state[1] = b ^ c
    state[2] = c ^ (b << np.uint64(17))
    state[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@compiled
def reseed(generator: Generator, source: Generator) -> None:
    """Start a stream that depends only on the source's next draws."""
    for word in range(len(generator.state)):
        generator.state[word] = np.uint64(uniform(source) * 2.0**53) * _GOLDEN


@inlined
def fill_uniform(generator: Generator, values: Any, count: int) -> None:
    """Many at once, above 0, by SplitMix64 (Steele et al. 2014) from one draw: it is a loop that vectorises."""
    start = np.uint64(uniform(generator) * 2.0**53) << np.uint64(11)
    for index in range(count):
        bits = start + np.uint64(index + 1) * _GOLDEN
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        values[index] = (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@compiled
def below(generator: Generator, count: int) -> int:
    """One of 0 .. count - 1."""
    return int(uniform(generator) * count)


@compiled
def coin(generator: Generator) -> bool:
    return uniform(generator) < 0.5


@compiled
def normal(generator: Generator) -> float:
    radius = math.sqrt(-2.0 * math.log(uniform(generator)))
    return radius * math.cos(2.0 * math.pi * uniform(generator))


@compiled
def gamma(generator: Generator, shape: float) -> float:
    """A Gamma(shape, 1) variate, by the method of Marsaglia and Tsang."""
    boost = 1.0
    if shape < 1.0:
        boost = math.exp(math.log(uniform(generator)) / shape)
        shape += 1.0
    centre = shape - 1.0 / 3.0
    while True:
        step = normal(generator)
        root = 1.0 + step / math.sqrt(9.0 * centre)
        cube = root * root * root
        if cube > 0.0 and math.log(uniform(generator)) < 0.5 * step * step + centre * (
            1.0 - cube + math.log(cube)
        ):
            return boost * centre * cube
