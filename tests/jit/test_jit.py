import numpy as np
import pytest
from scipy import stats

from mcmcphy.jit.arrays import Floats, Ints2
from mcmcphy.jit.compile import address_of, compiled
from mcmcphy.jit.pointers import call_float
from mcmcphy.jit.random import Generator, gamma, new_generator, normal, uniform
from mcmcphy.jit.struct import Struct


class Inner(Struct):
    scale: float


class Outer(Struct):
    count: int
    flag: bool
    grid: Ints2
    inner: Inner


@compiled(by_address=True)
def bump(outer: Outer) -> float:
    outer.count += 1
    outer.flag = not outer.flag
    outer.grid[1, 2] += len(outer.grid[0])
    return outer.inner.scale * outer.grid[1, 2]


@compiled
def bump_through(address: int, outer: Outer) -> float:
    return call_float(address, outer)


@compiled
def fill(generator: Generator, shape: float, uniforms: Floats, normals: Floats, gammas: Floats) -> None:
    for i in range(len(uniforms)):
        uniforms[i], normals[i], gammas[i] = uniform(generator), normal(generator), gamma(generator, shape)


def test_python_and_compiled_code_share_a_struct():
    outer = Outer(grid=np.arange(6).reshape(2, 3), inner=Inner(scale=0.5))
    assert bump(outer) == 4.0
    assert (outer.count, outer.flag, outer.grid[1, 2]) == (1, True, 8)
    outer.grid = np.zeros((2, 5))
    assert bump_through(address_of(bump), outer) == 2.5
    assert (outer.count, outer.flag) == (2, False)


def test_wrong_argument_types_are_refused():
    with pytest.raises(TypeError):
        bump(Inner())


def test_generator_is_xoshiro256_plus_plus():
    generator = Generator(state=np.array([1, 2, 3, 4], np.uint64))
    reference = [41943041, 58720359, 3588806011781223, 3591011842654386]
    assert [uniform(generator) for _ in reference] == [((word >> 12) + 0.5) / 2**52 for word in reference]


@pytest.mark.parametrize("shape", [0.3, 1.0, 40.0])
def test_variates_have_their_distributions(shape):
    draws = np.zeros((3, 20000))
    fill(new_generator(1), shape, *draws)
    for row, distribution in zip(draws, [stats.uniform, stats.norm, stats.gamma(shape)], strict=True):
        assert stats.kstest(row, distribution.cdf).pvalue > 1e-3
