"""What a joint move leaves as it is: the size, unless it resizes, and the ties of mixed exchangeabilities.

Each is a linear condition on the white coordinates, so the move keeps to a flat subspace of them.
"""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.model.parameter_map import ABSENT
from mcmcphy.model.priors import class_leader
from mcmcphy.model.state import Model
from mcmcphy.moves.parameters.fit import Fit
from mcmcphy.moves.parameters.groups import Group


@compiled
def project(group: Group, vector: Floats) -> float:
    """Keep the part that lies along the subspace, and return its squared length."""
    for row in range(group.held):
        across = 0.0
        for axis in range(len(vector)):
            across += group.normals[row, axis] * vector[axis]
        for axis in range(len(vector)):
            vector[axis] -= across * group.normals[row, axis]
    total = 0.0
    for element in vector:
        total += element * element
    return total


@compiled
def _slope(fit: Fit, coordinate: int, axis: int) -> float:
    """Of exp(power coordinate) along a white axis, but for a factor that tied coordinates share."""
    if coordinate == ABSENT:
        return 0.0
    return (
        math.exp(fit.power[coordinate] * fit.centre[coordinate])
        * fit.scale[coordinate]
        * fit.factor[coordinate, axis]
    )


@compiled
def _hold(group: Group, first: int, second: int) -> None:
    """Hold one coordinate equal to another. ABSENT stands for a constant, such as a reference's."""
    normal = group.normals[group.held]
    for axis in range(len(normal)):
        normal[axis] = _slope(group.fit, first, axis) - _slope(group.fit, second, axis)
    length = math.sqrt(project(group, normal))
    for axis in range(len(normal)):
        normal[axis] /= length
    group.held += 1


@compiled
def find_subspace(group: Group, model: Model) -> None:
    group.held = 0
    if not group.resizes:
        _hold(group, 0, ABSENT)
    for rate in range(len(group.tied_axes)):
        leader = class_leader(model.committed, group.tied, group.tied + rate) - group.tied
        if leader != rate:
            _hold(group, group.tied_axes[rate], group.tied_axes[leader])


@compiled
def restore_ties(group: Group, model: Model) -> float:
    """Make tied rates exactly equal again. The result takes all but one of a class out of the Jacobian."""
    correction, reference = 0.0, group.tied
    for rate in range(len(group.tied_axes)):
        reference += rate * (group.tied_axes[rate] == ABSENT)
    for element in range(group.tied, group.tied + len(group.tied_axes)):
        leader = class_leader(model.committed, group.tied, element)
        if leader != element:
            model.values[element] = model.values[leader]
            change = math.log(model.values[element] / model.committed[element])
            correction -= change
            axis = group.tied_axes[element - group.tied]
            if axis != ABSENT:
                ratio_change = change - math.log(model.values[reference] / model.committed[reference])
                correction += group.fit.power[axis] * ratio_change
    return correction
