"""The arithmetic of columns.

A column holds its values x, scaled so that the largest in each lane is from 1 to 2, and then y = inverse x. With a
branch's *decays* d = expm1(eigenvalue rate length), the transition matrix gives x + vectors (d y). Unlike the plain
spectral sum, that keeps its relative accuracy on the shortest branches. Four states have code of their own, which
stays in registers.
"""

from __future__ import annotations

from mcmcphy.jit.compile import inlined
from mcmcphy.jit.elementary import expm1, small_expm1
from mcmcphy.jit.lanes import (
    SHORT_TABLE,
    Lanes,
    Pointer,
    advance,
    exponent,
    load,
    look_up,
    look_up_short,
    maximum,
    multiply_add,
    power_of_two,
    store,
    zeros,
)
from mcmcphy.likelihood.drawn.sites import TILE, Spectrum

SINGLE_LANES, DOUBLE_LANES = 16, 8
Branch = tuple[Pointer, Pointer]  # the column at its end, and its decays


@inlined
def decay_rows(width: int) -> int:
    return TILE - 1 if width == TILE else width


@inlined
def column_rows(width: int) -> int:
    return width + decay_rows(width)


@inlined
def set_decays(spectrum: Spectrum, lanes: int, decays: Pointer, distances: Lanes) -> None:
    for row in range(decay_rows(spectrum.width)):
        store(decays, row * lanes, expm1(distances * spectrum.eigenvalues[row], lanes == SINGLE_LANES))


@inlined
def set_small_decays(spectrum: Spectrum, lanes: int, decays: Pointer, distances: Lanes) -> None:
    """Quicker, for a branch that is short in every lane."""
    for row in range(decay_rows(spectrum.width)):
        store(decays, row * lanes, small_expm1(distances * spectrum.eigenvalues[row], lanes == SINGLE_LANES))


@inlined
def looked_up(spectrum: Spectrum, row: int, codes: Pointer, code_count: int) -> Lanes:
    table = advance(spectrum.by_code, row * spectrum.code_room)
    return look_up_short(table, codes) if code_count <= SHORT_TABLE else look_up(table, codes)


@inlined
def set_tip(spectrum: Spectrum, lanes: int, column: Pointer, codes: Pointer, code_count: int) -> None:
    for row in range(column_rows(spectrum.width)):
        store(column, row * lanes, looked_up(spectrum, row, codes, code_count))


@inlined
def _three_terms(start: Lanes, factors: Pointer, at: int, terms: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    start = multiply_add(terms[0], factors[at], start)
    return multiply_add(terms[2], factors[at + 2], multiply_add(terms[1], factors[at + 1], start))


@inlined
def _carried_four(vectors: Pointer, lanes: int, column: Pointer, decays: Pointer) -> tuple[Lanes, ...]:
    terms = (
        load(column, 4 * lanes) * load(decays, 0),
        load(column, 5 * lanes) * load(decays, lanes),
        load(column, 6 * lanes) * load(decays, 2 * lanes),
    )
    return (
        _three_terms(load(column, 0), vectors, 0, terms),
        _three_terms(load(column, lanes), vectors, 4, terms),
        _three_terms(load(column, 2 * lanes), vectors, 8, terms),
        _three_terms(load(column, 3 * lanes), vectors, 12, terms),
    )


@inlined
def _complete_four(spectrum: Spectrum, lanes: int, column: Pointer) -> Lanes:
    a, b, c, d = _load_tile(column, 0, lanes)
    twos = exponent(maximum(maximum(a, b), maximum(c, d)))
    factor = power_of_two(0.0 - twos)
    for row in range(TILE - 1):
        first = a * spectrum.inverse[TILE * row]
        rest = _three_terms(first, spectrum.inverse, TILE * row + 1, (b, c, d))
        store(column, (TILE + row) * lanes, rest * factor)
    _store_tile(column, 0, lanes, (a * factor, b * factor, c * factor, d * factor))
    return twos


@inlined
def _load_tile(column: Pointer, row: int, lanes: int) -> tuple[Lanes, ...]:
    at = row * lanes
    return (
        load(column, at),
        load(column, at + lanes),
        load(column, at + 2 * lanes),
        load(column, at + 3 * lanes),
    )


@inlined
def _store_tile(column: Pointer, row: int, lanes: int, tile: tuple[Lanes, ...]) -> None:
    for index in range(TILE):
        store(column, (row + index) * lanes, tile[index])


@inlined
def _add_term(
    tile: tuple[Lanes, ...], term: Lanes, factors: Pointer, at: int, width: int
) -> tuple[Lanes, ...]:
    return (
        multiply_add(term, factors[at], tile[0]),
        multiply_add(term, factors[at + width], tile[1]),
        multiply_add(term, factors[at + 2 * width], tile[2]),
        multiply_add(term, factors[at + 3 * width], tile[3]),
    )


@inlined
def multiply(spectrum: Spectrum, lanes: int, result: Pointer, left: Branch, right: Branch) -> None:
    """Set a node's values, unscaled, from its two branches."""
    width = spectrum.width
    if width == TILE:
        one = _carried_four(spectrum.vectors, lanes, left[0], left[1])
        other = _carried_four(spectrum.vectors, lanes, right[0], right[1])
        _store_tile(
            result, 0, lanes, (one[0] * other[0], one[1] * other[1], one[2] * other[2], one[3] * other[3])
        )
        return
    for first in range(0, width, TILE):
        one, other = _load_tile(left[0], first, lanes), _load_tile(right[0], first, lanes)
        for row in range(width - 1):
            at, own = first * width + row, (width + row) * lanes
            one = _add_term(one, load(left[0], own) * load(left[1], row * lanes), spectrum.vectors, at, width)
            term = load(right[0], own) * load(right[1], row * lanes)
            other = _add_term(other, term, spectrum.vectors, at, width)
        for index in range(TILE):
            store(result, (first + index) * lanes, maximum(one[index] * other[index], 0.0))


@inlined
def complete(spectrum: Spectrum, lanes: int, column: Pointer) -> Lanes:
    """Scale what `multiply` left and add y. Returns the exponents taken out.

    A processor overlaps short loops much better than one long chain of steps, so many columns go through each in turn.
    """
    width, nothing = spectrum.width, zeros(column)
    if width == TILE:
        return _complete_four(spectrum, lanes, column)
    largest = nothing
    for state in range(width):
        largest = maximum(largest, load(column, state * lanes))
    twos = exponent(largest)
    factor = power_of_two(0.0 - twos)
    for state in range(width):
        store(column, state * lanes, load(column, state * lanes) * factor)
    for first in range(0, width, TILE):
        # Two sums for each row, or each addition would wait for the last.
        even = odd = (nothing, nothing, nothing, nothing)
        for state in range(0, width, 2):
            at = first * width + state
            even = _add_term(even, load(column, state * lanes), spectrum.inverse, at, width)
            odd = _add_term(odd, load(column, (state + 1) * lanes), spectrum.inverse, at + 1, width)
        sums = (even[0] + odd[0], even[1] + odd[1], even[2] + odd[2], even[3] + odd[3])
        _store_tile(column, width + first, lanes, sums)
    return twos


@inlined
def _joined(
    spectrum: Spectrum, width: int, lanes: int, left: Pointer, right: Pointer, decays: Pointer
) -> Lanes:
    staying = changing = zeros(left)
    for state in range(width):
        both = load(left, state * lanes) * load(right, state * lanes)
        staying = multiply_add(both, spectrum.frequencies[state], staying)
    for row in range(width - 1):
        both = load(left, (width + row) * lanes) * load(right, (width + row) * lanes)
        changing = multiply_add(both, load(decays, row * lanes), changing)
    return staying + changing


@inlined
def joined(spectrum: Spectrum, lanes: int, left: Pointer, right: Pointer, decays: Pointer) -> Lanes:
    """The likelihoods across a branch. The model is reversible, so y also serves the side that it comes from."""
    if spectrum.width == TILE:
        return _joined(spectrum, TILE, lanes, left, right, decays)
    return _joined(spectrum, spectrum.width, lanes, left, right, decays)
