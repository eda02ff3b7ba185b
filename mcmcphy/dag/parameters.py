"""The searches need a fixed model. Parameters that were left free are fitted on one tree, by likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcmcphy.dag.partials import Workspace
from mcmcphy.jit.arrays import Floats
from mcmcphy.model.registry import type_of
from mcmcphy.model.spec import Analysis, Prior
from mcmcphy.model.state import Model, commit, prepare

_MOST_STEPS = 30


def without_clock(analysis: Analysis) -> Analysis:
    """The same model of the sites. The clock's parameters stay in their places, fixed and unused."""
    parameters = tuple(
        parameter if users else replace(parameter, prior=Prior("fixed"))
        for parameter, users in zip(analysis.parameters, analysis.users, strict=True)
    )
    return replace(analysis, clock=None, parameters=parameters)


def free_parameters(analysis: Analysis) -> list[int]:
    return [index for index, parameter in enumerate(analysis.parameters) if parameter.prior.family != "fixed"]


def _span(model: Model, index: int) -> range:
    return range(model.offsets[index], model.offsets[index + 1])


def fit_parameters(
    analysis: Analysis, workspace: Workspace, score: Callable[[], float], is_late: Callable[[], bool]
) -> None:
    """Leave the workspace's model at the values that maximise `score`."""
    model = workspace.model

    def cost_of(elements: list[int], values: Floats | int) -> float:
        model.values[elements] = values
        prepare(model)
        commit(model)
        workspace.send_model()
        return -score()

    continuous = []
    for index in free_parameters(analysis):
        prior, element = analysis.parameters[index].prior, list(_span(model, index))
        if prior.family == "categorical":
            costs = {choice: cost_of(element, choice) for choice in np.flatnonzero(prior.arguments).tolist()}
            cost_of(element, min(costs, key=costs.__getitem__))
        else:
            continuous.append(index)
    if continuous:
        _fit_continuous(analysis, model, continuous, cost_of, is_late)


def _fit_continuous(
    analysis: Analysis,
    model: Model,
    indices: list[int],
    cost_of: Callable[[list[int], Floats], float],
    is_late: Callable[[], bool],
) -> None:
    from scipy.optimize import minimize

    owners = np.array([index for index in indices for _ in _span(model, index)])
    elements = [element for index in indices for element in _span(model, index)]
    is_vector = np.array([analysis.parameters[index].prior.family == "dirichlet" for index in owners])
    # A vector is fitted as relative shares, which its bounds keep inside the safe range.
    bounds = np.array([type_of(analysis.parameters[index]).fitted_within for index in owners])
    allowed = bounds.clip(model.priors.lower[owners, None], model.priors.upper[owners, None])
    bounds = np.log(np.where(is_vector[:, None], bounds, allowed))

    def cost(logarithms: Floats) -> float:
        values = np.exp(logarithms)
        totals = np.bincount(owners, values * model.priors.weights[elements])[owners]
        return cost_of(elements, np.where(is_vector, values / totals, values))

    def watch_time(_: Floats) -> None:
        if is_late():
            raise StopIteration

    start = np.log(np.maximum(model.values[elements], math.ulp(0.0))).clip(*bounds.T)
    options = {"maxiter": _MOST_STEPS, "eps": 1e-6, "ftol": 1e-7}
    cost(minimize(cost, start, method="L-BFGS-B", bounds=bounds, callback=watch_time, options=options).x)
