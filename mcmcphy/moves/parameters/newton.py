"""Climbing a log density by damped Newton steps, with finite differences.

Differences are taken along the axes of the best covariance so far, over a good part of a standard deviation. They are
then far larger than the rounding of single precision, and no worse across a narrow ridge than along it.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2

STRIDE = 0.5  # of a difference, in standard deviations
WIDEST = 1.5  # a standard deviation, where the density is flat or bends the wrong way
LONGEST_STEP = 1.0  # in any coordinate
_MOST_HALVINGS = 5
_MOST_SURPRISE = 16.0  # a factor in a variance

# From points, a row each, to their log densities. It may pause the climb.
Density = Callable[[Floats2], Generator[None, None, Floats]]


class Summit(NamedTuple):
    point: Floats
    height: float  # the log density there
    covariance: Floats2


def climb(density: Density, start: Summit, most_steps: int, scaled: bool) -> Generator[None, None, Summit]:
    """Quasi-Newton steps (BFGS), each of which costs about one density for each dimension.

    Unless the covariance is known to be `scaled` roughly right, its axes are measured first.
    """
    point, height, covariance = start
    last: tuple[Floats, Floats] | None = None
    for _ in range(most_steps):
        axes = np.linalg.cholesky(covariance).astype(np.float64)
        ahead = (yield from density(point + STRIDE * axes.T)) - height
        if scaled or last:
            slopes = ahead / STRIDE + STRIDE / 2
        else:
            behind = (yield from density(point - STRIDE * axes.T)) - height
            slopes = (ahead - behind) / (2 * STRIDE)
            covariance = _covariance(axes, np.diag(-(ahead + behind) / STRIDE**2), covariance)
        if not np.isfinite(slopes).all():
            break
        gradient = _gradient(axes, slopes)
        if last:
            covariance = _updated(covariance, last[0], last[1] - gradient)
        step, gain = yield from _search_line(density, point, height, gradient, covariance @ gradient)
        point, height, last = point + step, height + gain, (step, gradient)
        # Nearer than a typical draw is near enough, and a long climb has ground that the tree will yet shift.
        if gain < max(len(point) / 4, (height - start.height) / 200):
            break
    return Summit(point, height, covariance)


def survey(density: Density, summit: Summit) -> Generator[None, None, Summit]:
    """A Newton step from near the top, with the covariance that the whole Hessian gives.

    It is taken again if it shows that the differences were far too short or too long, or that the top was far.
    """
    found = yield from _newton_step(density, summit)
    changes = np.linalg.eigvals(np.linalg.solve(summit.covariance, found.covariance)).real
    surprise = max(changes.max(), 1 / changes.min())
    if surprise > _MOST_SURPRISE or found.height - summit.height > 2 * len(summit.point):
        return (yield from _newton_step(density, found))
    return found


def _newton_step(density: Density, summit: Summit) -> Generator[None, None, Summit]:
    point, height, covariance = summit
    axes = np.linalg.cholesky(covariance).astype(np.float64)
    strides, (first, second) = STRIDE * axes.T, np.triu_indices(len(point), 1)
    rises = (
        yield from density(point + np.vstack([strides, -strides, strides[first] + strides[second]]))
    ) - height
    if not np.isfinite(rises).all():
        return summit
    ahead, behind, both = np.split(rises, [len(point), 2 * len(point)])
    bends = np.diag(-(ahead + behind))
    bends[first, second] = bends[second, first] = ahead[first] + ahead[second] - both
    covariance = _covariance(axes, bends / STRIDE**2, covariance)
    gradient = _gradient(axes, (ahead - behind) / (2 * STRIDE))
    step, gain = yield from _search_line(density, point, height, gradient, covariance @ gradient)
    return Summit(point + step, height + gain, covariance)


def _gradient(axes: Floats2, slopes: Floats) -> Floats:
    return np.linalg.solve(axes.T, slopes).astype(np.float64)


def _covariance(axes: Floats2, bends: Floats2, otherwise: Floats2) -> Floats2:
    """From minus the second derivatives along the axes."""
    if not np.isfinite(bends).all():
        return otherwise
    sizes, turns = np.linalg.eigh(bends)
    turned = axes @ turns
    return _bounded((turned / np.maximum(np.abs(sizes), 1e-4)) @ turned.T)


def _bounded(covariance: Floats2) -> Floats2:
    variances, turns = np.linalg.eigh(covariance)
    return (turns * np.clip(variances, 1e-10, WIDEST**2)) @ turns.T


def _updated(covariance: Floats2, step: Floats, fall: Floats) -> Floats2:
    """Given that the gradient fell by so much over a step. Powell's damping keeps it positive definite."""
    expected = np.linalg.solve(covariance, step)
    seen, foreseen = step @ fall, step @ expected
    if seen < 0.2 * foreseen:
        fall = expected + (fall - expected) * 0.8 * foreseen / (foreseen - seen)
    shear = np.eye(len(step)) - np.outer(step, fall) / (step @ fall)
    return _bounded(shear @ covariance @ shear.T + np.outer(step, step) / (step @ fall))


def _search_line(
    density: Density, point: Floats, height: float, gradient: Floats, step: Floats
) -> Generator[None, None, tuple[Floats, float]]:
    """A multiple of the step that gains, and what it gains; none if there is no such step."""
    if not step.any():
        return step, 0.0
    step = step / max(1.0, np.abs(step).max() / LONGEST_STEP)
    for _ in range(_MOST_HALVINGS):
        gain = (yield from density((point + step)[None]))[0] - height
        slope = gradient @ step
        # Where a parabola through what is known has its top.
        top = slope / (2 * (slope - gain)) if np.isfinite(gain) and gain < slope else 4.0 * (gain > 0)
        if gain > 0:
            top = min(top, 4.0, LONGEST_STEP / np.abs(step).max())
            if 0.7 < top < 1.5:
                return step, gain
            other = (yield from density((point + top * step)[None]))[0] - height
            return (top * step, other) if other > gain else (step, gain)
        step = step * np.clip(top, 0.1, 0.5)
    return 0.0 * step, 0.0
