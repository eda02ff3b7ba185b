"""Which parameters move together: those of the same partitions, so that a proposal recomputes no others."""

from __future__ import annotations

from weakref import WeakKeyDictionary, ref

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.densities import BETA_PRIME, LOGNORMAL
from mcmcphy.model.parameter_map import ABSENT
from mcmcphy.model.parameter_types import SCALARS, SIMPLEXES, Support
from mcmcphy.model.priors import CLASS_DIRICHLET, DIRICHLET
from mcmcphy.model.site_rates.scales import PARTITION_RATES
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.move import Variant
from mcmcphy.moves.parameters.coordinates import Layout, read_point
from mcmcphy.moves.parameters.fit import CUBE_ROOT, NO_BEND, Fit, Guess, Laplace, refit
from mcmcphy.moves.parameters.targets import (
    freedom,
    label,
    places_of,
    rough_spread,
    sampled,
    spread_for,
    support_of,
)

MOST_DIMENSIONS = 64  # of one parameter; the correlations of a larger one would take too long to learn
MOST_ROWS = 2000  # of the states that a fit is made to
RATIO_POWER = 0.2  # less than a cube root, as the reference has a tail toward zero too
TIE_BLUR = 0.2  # of the rough spread

_USABLE_ROWS: WeakKeyDictionary[Training, tuple[Floats2, Floats]] = WeakKeyDictionary()
_VARIANTS: WeakKeyDictionary[Model, list[Variant]] = WeakKeyDictionary()
_FITTED_TO: WeakKeyDictionary[Group, ref[Training]] = WeakKeyDictionary()


class Group(Struct):
    layout: Layout
    resizes: bool  # the size moves too; if not, the others are proposed given the size
    climbs: bool  # its curvature is worth measuring
    fit: Fit
    laplace: Laplace
    spreads: Floats  # [coordinate] see `rough_spread`
    powers: Floats  # [coordinate] the first guess at `Fit.power`
    tied: int  # the place in the values of the group's mixed exchangeabilities
    tied_axes: Ints  # their coordinates, with ABSENT for the reference; empty if the group has none
    # Scratch. The first `held` normals are those of the subspace that the move keeps to.
    point: Floats
    white: Floats
    free: Floats
    normals: Floats2
    held: int


def group_variants(analysis: Analysis, model: Model, weight: float) -> list[Variant]:
    """A variant for each group. The moves that are made for one model share their groups, and so their fits."""
    if model not in _VARIANTS:
        _VARIANTS[model] = _new_variants(analysis, model)
    return [variant._replace(weight=weight * variant.weight) for variant in _VARIANTS[model]]


def can_resize(analysis: Analysis) -> bool:
    clock = analysis.clock
    return not clock or freedom(analysis, clock.rate) > 0 or not (clock.tip_ages or clock.fixed_root_age)


def rescales_alone(analysis: Analysis, rates: int) -> bool:
    """Whether one of these partition rates can change at the cost of its own partition's likelihood."""
    return can_resize(analysis) and len(analysis.users[rates]) == len(analysis.partitions)


def _new_variants(analysis: Analysis, model: Model) -> list[Variant]:
    """A partition's own rate moves with its own parameters.

    Where that costs as much as the whole alignment, it is a second variant, and those share one weight.
    """
    variants, stretching = [], []
    groups, everyone = _groups(analysis), len(analysis.partitions)
    for index in sampled(analysis, [Support.PARTITION_RATES]):
        if rescales_alone(analysis, index):
            groups.pop((analysis.users[index], True), None)
            for partition in analysis.users[index]:
                groups.setdefault(((partition,), False), [])

    def variant(members: list[int], resizes: bool, partition: int | None = None) -> Variant:
        group = _new_group(analysis, model, members, resizes, partition)
        names, places = [label(analysis, index) for index in members], places_of(model, *members)
        if resizes and partition is not None:
            names, places = [*names, f"m{{{partition + 1}}}"], [*places, group.layout.multiplier]
            group.climbs = group.layout.end_block > 0
        return Variant(" ".join(names), group, 1.0, places)

    for (users, _), members in groups.items():
        rates = analysis.find(analysis.partitions[users[0]], PARTITION_RATES.name)
        if len(users) == everyone or len(users) > 1 or rates is None or not freedom(analysis, rates):
            variants.append(variant(members, len(users) == everyone and can_resize(analysis)))
            continue
        alone = rescales_alone(analysis, rates)
        variants.append(variant(members, alone, users[0]))
        if can_resize(analysis) and not alone:
            stretching.append(variant(members, True, users[0]))
    return variants + [each._replace(weight=min(0.5, 2 / len(stretching))) for each in stretching]


def _groups(analysis: Analysis) -> dict[tuple[tuple[int, ...], bool], list[int]]:
    """Each set of partitions, with the parameters of just those. Partition rates stay by themselves."""
    groups: dict[tuple[tuple[int, ...], bool], list[int]] = {}
    for index in sampled(analysis, SCALARS + SIMPLEXES):
        users = analysis.users[index]
        if users and freedom(analysis, index) <= MOST_DIMENSIONS:
            is_rates = support_of(analysis, index) is Support.PARTITION_RATES
            groups.setdefault((users, is_rates), []).append(index)
    return groups


def _new_group(
    analysis: Analysis, model: Model, members: list[int], resizes: bool, partition: int | None = None
) -> Group:
    layout = Layout(
        priors=model.priors,
        parameters=members,
        references=[model.offsets[i] if support_of(analysis, i) in SIMPLEXES else ABSENT for i in members],
        clock_rate=model.map.clock_rate
        if analysis.clock and freedom(analysis, analysis.clock.rate)
        else ABSENT,
        multiplier=ABSENT,
    )
    if partition is not None:
        rates = analysis.find(analysis.partitions[partition], PARTITION_RATES.name)
        assert rates is not None
        layout.rates = rates
        layout.multiplier = model.offsets[rates] + analysis.users[rates].index(partition)
        if rescales_alone(analysis, rates):
            blocks = np.flatnonzero(model.map.multiplier == layout.multiplier)
            layout.first_block, layout.end_block = blocks[0], blocks[-1] + 1
    spreads = [
        each for index in members for each in [rough_spread(analysis, index)] * freedom(analysis, index)
    ]
    own = spreads or [spread_for(analysis, [partition or 0])]
    all_spreads = np.array([min(own) / 2, *spreads])
    size = len(all_spreads)
    group = Group(
        layout=layout,
        resizes=resizes,
        climbs=True,
        fit=Fit(),
        laplace=Laplace(),
        spreads=all_spreads,
        normals=np.zeros((size, size)),
    )
    group.point, group.white, group.free = np.zeros((3, size))
    _set_references(group, layout.references)
    powers = [_power(model, index) for index in members for _ in range(freedom(analysis, index))]
    group.powers = np.array([CUBE_ROOT, *powers])
    _refit(group, np.zeros((0, size)))
    return group


def _power(model: Model, index: int) -> float:
    family = model.priors.families[index]
    if family in (LOGNORMAL, BETA_PRIME) or model.priors.lower[index] < 0.0:
        return NO_BEND  # these have like tails on both sides
    return RATIO_POWER if family in (DIRICHLET, CLASS_DIRICHLET) else CUBE_ROOT


def _refit(group: Group, points: Floats2) -> None:
    # Ties must stay linear, so their coordinates keep their skew; and a tie that has always held may yet part.
    straight = group.tied_axes[group.tied_axes != ABSENT]
    if len(straight):
        points[:, straight] += np.random.default_rng(0).normal(
            0.0, TIE_BLUR * group.spreads[straight], (len(points), len(straight))
        )
    normal = rebased(group.laplace, group.layout) if len(group.laplace.centre) else None
    refit(group.fit, points, Guess(group.spreads, group.powers, straight, normal))


@compiled
def _read_points(layout: Layout, values: Floats2, tree_lengths: Floats, points: Floats2) -> None:
    for row in range(len(values)):
        read_point(layout, values[row], tree_lengths[row], points[row])


def _usable_rows(training: Training) -> tuple[Floats2, Floats]:
    """Values and tree lengths. They are kept, as every group would otherwise go through all the others' values."""
    if training not in _USABLE_ROWS:
        stride = len(training.values) // MOST_ROWS + 1
        values, lengths = training.values[::stride], training.length[::stride].sum(axis=1, dtype=np.float64)
        known = (lengths > 0) & np.isfinite(values).all(axis=1)
        _USABLE_ROWS[training] = values[known], lengths[known]
    return _USABLE_ROWS[training]


def adopt(group: Group, laplace: Laplace) -> None:
    """Propose from a normal approximation. Once it is no longer recent, `learn_group` blends it with the states."""
    group.laplace = laplace
    _FITTED_TO.pop(group, None)
    _set_references(group, laplace.references)
    _refit(group, np.zeros((0, len(group.point))))


def rebased(laplace: Laplace, layout: Layout) -> tuple[Floats, Floats2]:
    """Its centre and covariance, in the coordinates that a layout's references give."""
    offsets, change, axis = layout.priors.offsets, np.eye(len(laplace.centre)), 1
    for parameter, old, new in zip(layout.parameters, laplace.references, layout.references, strict=True):
        start, end = offsets[parameter : parameter + 2].tolist()
        span = slice(axis, axis + max(1, end - start - 1))
        if old != new:
            logarithms = np.insert(np.eye(end - start - 1), old - start, 0.0, axis=0)
            change[span, span] = np.delete(logarithms - logarithms[new - start], new - start, axis=0)
        axis = span.stop
    return change @ laplace.centre, change @ laplace.covariance @ change.T


def learn_group(group: Group, training: Training) -> None:
    if group.laplace.recent or _FITTED_TO.get(group) == ref(training):
        return
    _FITTED_TO[group] = ref(training)
    values, lengths = _usable_rows(training)
    _set_references(group, largest_shares(group.layout, values))
    points = np.zeros((len(values), len(group.point)))
    _read_points(group.layout, values, lengths, points)
    _refit(group, points)


def largest_shares(layout: Layout, values: Floats2) -> Ints:
    """As references. The largest share is the best known, so its own skew spoils the ratios least."""
    references, priors = layout.references.copy(), layout.priors
    for member in np.flatnonzero(references != ABSENT):
        start, end = priors.offsets[layout.parameters[member] :][:2].tolist()
        references[member] = start + (values[:, start:end] * priors.weights[start:end]).sum(axis=0).argmax()
    return references


def _set_references(group: Group, references: Ints) -> None:
    layout, priors, axis = group.layout, group.layout.priors, 1
    layout.references[:] = references
    for parameter, reference in zip(layout.parameters, references, strict=True):
        start, end = priors.offsets[parameter : parameter + 2].tolist()
        if priors.families[parameter] == CLASS_DIRICHLET:
            axes = np.insert(axis + np.arange(end - start - 1), reference - start, ABSENT)
            group.tied, group.tied_axes = start, axes
        axis += max(1, end - start - 1)
