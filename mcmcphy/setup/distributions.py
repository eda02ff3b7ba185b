"""Priors as people write them, such as `exp(10)`."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mcmcphy.formats.settings import Setting, to_number
from mcmcphy.setup.draft import StatedPrior

ARGUMENTS = {
    "fixed": ("value",),
    "exponential": ("rate",),
    "uniform": ("lower", "upper"),
    "gamma": ("shape", "rate"),
    "lognormal": ("log mean", "log sd"),
    "normal": ("mean", "sd"),
    "beta": ("a", "b"),
    "laplace": ("centre", "scale"),
    "cauchy": ("centre", "scale"),
    "gammadir": ("shape", "rate", "concentration", "internal ratio"),
}
POSITIVE = ("fixed", "exponential", "uniform", "gamma", "lognormal", "normal")
PROPORTION = ("fixed", "uniform", "beta")
BRANCHES = ("exponential", "uniform", "gammadir")

# MrBayes gives ages by their mean and standard deviation, after an offset if the name has one.
_AGE_ARGUMENTS = {
    "lognormal": ("mean", "sd"),
    "gamma": ("mean", "sd"),
    "offsetexponential": ("minimum", "mean"),
    "truncatednormal": ("minimum", "mean", "sd"),
    "offsetlognormal": ("minimum", "mean", "sd"),
    "offsetgamma": ("minimum", "mean", "sd"),
}
_LARGEST = 1e100


def scalar(setting: Setting, families: Sequence[str] = POSITIVE, *, proportion: bool = False) -> StatedPrior:
    """A prior on one number that is positive, or else from 0 to 1. A bare number is a fixed value."""
    bare = to_number(setting.words[0]) if len(setting.words) == 1 and not setting.arguments else None
    if bare is not None and "fixed" in families:
        family, numbers = "fixed", tuple([bare])  # noqa: C409
    else:
        family = setting.choice(families)
        numbers = _arguments(setting, family, ARGUMENTS[family])
    if family == "uniform":
        if not 0 <= numbers[0] <= numbers[1] <= (1 if proportion else _LARGEST):
            limits = "from 0 to 1" if proportion else "0 or more"
            raise setting.error("the bounds are not valid", f"Give two numbers {limits}, the lower first.")
        if numbers[0] < numbers[1]:
            return StatedPrior(family, numbers, setting=setting)
        family, numbers = "fixed", numbers[:1]
    if family == "fixed" and proportion:
        if not 0 <= numbers[0] <= 1:
            raise setting.error("the value must be from 0 to 1", "Correct it.")
    else:
        centred = family in ("normal", "lognormal")
        _check_positive(setting, numbers[centred:], ARGUMENTS[family][centred:])
    if family == "lognormal" and abs(numbers[0]) > 200:
        raise setting.error("the first number is too far from 0", "Give the mean of the logarithm.")
    return StatedPrior(family, numbers, setting=setting)


def signed(setting: Setting) -> StatedPrior:
    """A prior on one number that may be negative."""
    bare = to_number(setting.words[0]) if len(setting.words) == 1 and not setting.arguments else None
    family = "fixed" if bare is not None else setting.choice((*POSITIVE, "laplace", "cauchy"))
    if family in ("exponential", "gamma", "lognormal"):
        return scalar(setting)
    numbers = (bare,) if bare is not None else _arguments(setting, family, ARGUMENTS[family])
    if max(map(abs, numbers)) > _LARGEST:
        raise setting.error("the numbers must be between -1e100 and 1e100", "Correct them.")
    if family == "uniform" and numbers[0] >= numbers[1]:
        raise setting.error("the bounds are not valid", "Give two different numbers, the lower first.")
    if family not in ("fixed", "uniform"):
        _check_positive(setting, numbers[1:], ARGUMENTS[family][1:])
    return StatedPrior(family, numbers, setting=setting)


def branch_prior(setting: Setting) -> StatedPrior:
    choice = scalar(setting, BRANCHES)
    if choice.family == "fixed":
        raise setting.error("the bounds are equal", "Give a range of lengths.")
    return choice


def vector(setting: Setting) -> StatedPrior:
    """A Dirichlet prior or fixed values. How many there must be is checked when the model is known."""
    family, numbers = setting.choice(("dirichlet", "fixed")), setting.numbers()
    if family == "dirichlet":
        _check_positive(setting, numbers, ["concentration"] * len(numbers))
        return StatedPrior(family, numbers, setting=setting)
    return fixed_vector(setting, numbers)


def fixed_vector(setting: Setting, numbers: tuple[float, ...]) -> StatedPrior:
    if not numbers or min(numbers) < 0 or not 0 < sum(numbers) < _LARGEST:
        raise setting.error("the values must be 0 or more, and not all 0", "Correct them.")
    return StatedPrior("fixed", numbers, setting=setting)


def mrbayes_age(setting: Setting) -> StatedPrior:
    """An offset above 0 is kept under its own family, to be refused if the prior is used."""
    if len(setting.words) == 1 and to_number(setting.words[0]) is not None:
        return scalar(setting)
    family = setting.choice((*_AGE_ARGUMENTS, "fixed", "uniform", "normal", "exponential"))
    if family not in _AGE_ARGUMENTS:
        return scalar(setting)
    names = _AGE_ARGUMENTS[family]
    numbers = _arguments(setting, family, names)
    if names[0] == "minimum":
        if numbers[0]:
            return StatedPrior("offset", numbers, setting=setting)
        family, numbers, names = (
            family.removeprefix("offset").removeprefix("truncated"),
            numbers[1:],
            names[1:],
        )
    _check_positive(setting, numbers, names)
    mean, deviation = numbers[0], numbers[-1]
    log_variance = math.log1p(min(deviation / mean, _LARGEST) ** 2)
    arguments = {
        "exponential": (1 / mean,),
        "normal": numbers,
        "gamma": (min(mean / deviation, _LARGEST) ** 2, mean / deviation**2),
        "lognormal": (math.log(mean) - log_variance / 2, math.sqrt(log_variance)),
    }
    return StatedPrior(family, arguments[family], setting=setting)


def _arguments(setting: Setting, family: str, names: Sequence[str]) -> tuple[float, ...]:
    numbers = setting.numbers()
    if len(numbers) != len(names) or len(setting.words) != 1:
        count = f"{len(names)} number{'s' * (len(names) > 1)}"
        raise setting.error(f"{family} takes {count}", f"Write {family}({', '.join(names)}).")
    return numbers


def _check_positive(setting: Setting, numbers: Sequence[float], names: Sequence[str]) -> None:
    for number, name in zip(numbers, names, strict=True):
        if not 1 / _LARGEST <= number <= _LARGEST:
            raise setting.error(
                f"the {name} must be {'below 1e100' if number > 1 else 'above 0'}", "Correct it."
            )


def typical_value(choice: StatedPrior, guess: float) -> float:
    """The guess, if the prior finds it plausible; else the prior's centre."""
    family, first, last = choice.family, choice.numbers[0], choice.numbers[-1]
    if family == "fixed":
        return first
    if family == "uniform":
        return guess if first < guess < last else (first + last) / 2
    if family == "lognormal":
        return guess if abs(math.log(guess) - first) < 3 * last else math.exp(first)
    if family in ("beta", "laplace", "cauchy"):
        return guess
    if family == "normal":
        mean, deviation = first if first > 0 else last / 2, last
    else:
        shape = first if family == "gamma" else 1.0
        mean, deviation = shape / last, math.sqrt(shape) / last
    return guess if abs(guess - mean) < 3 * deviation else mean
