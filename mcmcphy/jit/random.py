"""Random numbers for compiled code: xoshiro256++ (Blackman and Vigna), whose whole state is four words."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Words
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct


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
