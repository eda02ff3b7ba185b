"""The eigensystem of a reversible rate matrix, by Jacobi rotations. Squares are flat and row-major."""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled


@compiled
def _rotate(size: int, matrix: Floats, axes: Floats, p: int, q: int) -> None:
    """Zero the element (p, q) of a symmetric matrix, and turn rows p and q of `axes` with it."""
    pivot = matrix[p * size + q]
    first, second = matrix[p * size + p], matrix[q * size + q]
    gap = second - first
    tangent = 2.0 * pivot / (gap + math.copysign(math.sqrt(gap * gap + 4.0 * pivot * pivot), gap))
    cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
    sine = tangent * cosine
    for k in range(size):
        a, b = axes[p * size + k], axes[q * size + k]
        axes[p * size + k] = cosine * a - sine * b
        axes[q * size + k] = sine * a + cosine * b
        if k != p and k != q:
            a, b = matrix[p * size + k], matrix[q * size + k]
            matrix[p * size + k] = matrix[k * size + p] = cosine * a - sine * b
            matrix[q * size + k] = matrix[k * size + q] = sine * a + cosine * b
    matrix[p * size + p] = first - tangent * pivot
    matrix[q * size + q] = second + tangent * pivot
    matrix[p * size + q] = matrix[q * size + p] = 0.0


@compiled
def _diagonalise(size: int, matrix: Floats, axes: Floats) -> None:
    """Leave the eigenvalues on the diagonal of `matrix`, and the eigenvectors in the rows of `axes`."""
    for cell in range(size * size):
        axes[cell] = 1.0 if cell % (size + 1) == 0 else 0.0
    for _ in range(50):
        settled = True
        for p in range(size):
            for q in range(p + 1, size):
                if abs(matrix[p * size + q]) > 1e-17 * abs(matrix[p * size + p] + matrix[q * size + q]):
                    _rotate(size, matrix, axes, p, q)
                    settled = False
        if settled:
            return


@compiled
def decompose(
    size: int, exchange: Floats, frequencies: Floats, eigenvalues: Floats, vectors: Floats, inverse: Floats
) -> None:
    """Write Q = vectors diag(eigenvalues) inverse, scaled to one substitution in unit time.

    Q[i, j] is proportional to exchange(i, j) frequencies[j]; `exchange` is the upper triangle, row by row.
    """
    # `vectors` first holds the symmetric matrix D Q / D, where D is the root of the frequencies.
    for i in range(size):
        vectors[i * size + i] = 0.0
    pair, flow = 0, 0.0
    for i in range(size):
        for j in range(i + 1, size):
            product = frequencies[i] * frequencies[j]
            vectors[i * size + j] = vectors[j * size + i] = exchange[pair] * math.sqrt(product)
            vectors[i * size + i] -= exchange[pair] * frequencies[j]
            vectors[j * size + j] -= exchange[pair] * frequencies[i]
            flow += 2.0 * exchange[pair] * product
            pair += 1
    _diagonalise(size, vectors, inverse)
    stationary = 0
    for k in range(size):
        eigenvalues[k] = min(0.0, vectors[k * size + k] / flow)
        if eigenvalues[k] > eigenvalues[stationary]:
            stationary = k
    eigenvalues[stationary] = 0.0  # exactly, or very long branches would leak probability
    for i in range(size):
        root = math.sqrt(frequencies[i])
        for k in range(size):
            vectors[i * size + k] = inverse[k * size + i] / root
            inverse[k * size + i] *= root
