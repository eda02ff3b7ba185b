"""Which parameters move together: those of the same partitions, so that a proposal recomputes no others."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.parameter_map import ABSENT
from mcmcphy.model.parameter_types import SCALARS, SIMPLEXES, Support
from mcmcphy.model.priors import CLASS_DIRICHLET
from mcmcphy.model.site_rates.scales import PARTITION_RATES
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.move import Variant
from mcmcphy.moves.parameters.coordinates import Layout, read_point
from mcmcphy.moves.parameters.fit import Fit, refit
from mcmcphy.moves.parameters.targets import freedom, label, places_of, rough_spread, sampled, support_of

MOST_DIMENSIONS = 64  # of one parameter; the correlations of a larger one would take too long to learn
MOST_ROWS = 2000  # of the states that a fit is made to
TIE_BLUR = 0.2  # of the rough spread

_USABLE_ROWS: WeakKeyDictionary[Training, tuple[Floats2, Floats]] = WeakKeyDictionary()


class Group(Struct):
    layout: Layout
    resizes: bool  # the size moves too; if not, the others are proposed given the size
    fit: Fit
    spreads: Floats  # [coordinate] see `rough_spread`
    tied: int  # the place in the values of the group's mixed exchangeabilities
    tied_axes: Ints  # their coordinates, with ABSENT for the reference; empty if the group has none
    # Scratch. The first `held` normals are those of the subspace that the move keeps to.
    point: Floats
    white: Floats
    free: Floats
    normals: Floats2
    held: int


def group_variants(analysis: Analysis, model: Model, weight: float) -> list[Variant]:
    """A variant for each group, and for each partition with a rate of its own one more that also resizes it.

    Those cost as much as the whole alignment, so they share one weight between them.
    """
    clock = analysis.clock
    can_resize = (
        not clock or freedom(analysis, clock.rate) > 0 or not (clock.tip_ages or clock.fixed_root_age)
    )
    variants, stretching = [], []
    for users, members in _groups(analysis):
        name = " ".join(label(analysis, index) for index in members)
        rates = analysis.find(analysis.partitions[users[0]], PARTITION_RATES.name)
        places = places_of(model, *members)
        if len(users) == len(analysis.partitions):
            variants.append(Variant(name, _new_group(analysis, model, members, can_resize), weight, places))
        elif len(users) == 1 and rates is not None and freedom(analysis, rates):
            variants.append(
                Variant(name, _new_group(analysis, model, members, False, users[0]), weight, places)
            )
            if can_resize:
                group = _new_group(analysis, model, members, True, users[0])
                stretching.append(
                    Variant(f"{name} m{{{users[0] + 1}}}", group, places=[*places, group.layout.multiplier])
                )
        else:
            variants.append(Variant(name, _new_group(analysis, model, members, False), weight, places))
    return variants + [v._replace(weight=weight * min(0.5, 2 / len(stretching))) for v in stretching]


def _groups(analysis: Analysis) -> list[tuple[tuple[int, ...], list[int]]]:
    """Each set of partitions, with the parameters of just those. Partition rates stay by themselves."""
    groups: dict[tuple[tuple[int, ...], bool], list[int]] = {}
    for index in sampled(analysis, SCALARS + SIMPLEXES):
        users = analysis.users[index]
        if users and freedom(analysis, index) <= MOST_DIMENSIONS:
            is_rates = support_of(analysis, index) is Support.PARTITION_RATES
            groups.setdefault((users, is_rates), []).append(index)
    return [(users, members) for (users, _), members in groups.items()]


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
        if len(analysis.users[rates]) == len(analysis.partitions):
            blocks = np.flatnonzero(model.map.multiplier == layout.multiplier)
            layout.first_block, layout.end_block = blocks[0], blocks[-1] + 1
    spreads = [
        each for index in members for each in [rough_spread(analysis, index)] * freedom(analysis, index)
    ]
    all_spreads = np.array([min(spreads) / 2, *spreads])
    size = len(all_spreads)
    group = Group(
        layout=layout, resizes=resizes, fit=Fit(), spreads=all_spreads, normals=np.zeros((size, size))
    )
    group.point, group.white, group.free = np.zeros((3, size))
    no_states = model.values[None][:0]
    _choose_references(group, no_states)
    refit(group.fit, np.zeros((0, size)), all_spreads, group.tied_axes[:0])
    return group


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


def learn_group(group: Group, training: Training) -> None:
    values, lengths = _usable_rows(training)
    _choose_references(group, values)
    points = np.zeros((len(values), len(group.point)))
    _read_points(group.layout, values, lengths, points)
    # Ties must stay linear, so their coordinates keep their skew; and a tie that has always held may yet part.
    straight = group.tied_axes[group.tied_axes != ABSENT]
    points[:, straight] += np.random.default_rng(0).normal(
        0.0, TIE_BLUR * group.spreads[straight], (len(points), len(straight))
    )
    refit(group.fit, points, group.spreads, straight)


def _choose_references(group: Group, values: Floats2) -> None:
    """The largest share is the best known, so its own skew spoils the ratios least."""
    layout, priors, axis = group.layout, group.layout.priors, 1
    for member, parameter in enumerate(layout.parameters):
        start, end = priors.offsets[parameter : parameter + 2].tolist()
        if layout.references[member] == ABSENT:
            axis += 1
            continue
        largest = (
            (values[:, start:end] * priors.weights[start:end]).sum(axis=0).argmax() if len(values) else 0
        )
        layout.references[member] = start + largest
        if priors.families[parameter] == CLASS_DIRICHLET:
            group.tied, group.tied_axes = start, np.insert(axis + np.arange(end - start - 1), largest, ABSENT)
        axis += end - start - 1
