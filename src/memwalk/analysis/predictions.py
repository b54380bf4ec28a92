"""Which theory applies. Verdicts, fits and figures get every line of theory through `predicted`.

Their `function` is one of `memwalk.theory`. It names the quantity, and is its formula unless a model has another.
"""

import inspect
from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk.models import models_in
from memwalk.models.base import Formula

UNKNOWN_MODEL = "model_is_unknown"
"""The attribute that marks data whose other attributes may name the wrong model. They get no theory."""


def formula_for(function: Formula, data: xr.Dataset) -> Formula:
    own = [formula for model in models_in(data) if (formula := model.formula(function.__name__, data))]
    return own[-1] if own else function


def _taken_by(formula: Formula, data: xr.Dataset) -> set[str]:
    """The names of a formula's arguments. With ** it takes every axis and setting of the models."""
    arguments = inspect.signature(formula).parameters
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values()):
        return {name for model in models_in(data) for name in (*model.axes(), *model.theory_arguments())}
    return set(arguments)


def is_slow(data: xr.Dataset) -> bool:
    return any(model.theory_is_slow(data) for model in models_in(data))


def arguments_for(formula: Formula, data: xr.Dataset) -> dict[str, xr.DataArray]:
    """The axes of a dataset that a formula takes."""
    takes = _taken_by(formula, data)
    names = (name for model in models_in(data) for name in model.axes())
    return {name: data[name] for name in names if name in takes and name in data.variables}


def holds_for(quantity: str, takes: Collection[str], data: xr.Dataset) -> xr.DataArray:
    """Where a formula for this quantity, which takes these arguments, describes the points of a dataset."""
    holds = xr.DataArray(UNKNOWN_MODEL not in data.attrs)
    for model in models_in(data):
        holds = holds & model.theory_holds(quantity, takes, data)
    return holds


def applies(function: Formula, data: xr.Dataset) -> xr.DataArray:
    """Where the theory describes the points of a dataset."""
    return holds_for(function.__name__, _taken_by(formula_for(function, data), data), data)


def predicted(function: Formula, data: xr.Dataset, **given: ArrayLike) -> xr.DataArray:
    """The theory at the parameters of a dataset, or at those `given`. NaN where it does not apply.

    A slow theory is not worked out again: it is what the dataset has stored, or else NaN.
    """
    if not is_slow(data):
        return worked_out(function, data, **given)
    stored = data.get(f"{function.__name__}_theory")
    if stored is not None and not given:
        return stored.where(applies(function, data))
    return _nowhere(applies(function, data), {**arguments_for(formula_for(function, data), data), **given})


def _nowhere(holds: xr.DataArray, arguments: Mapping[str, ArrayLike]) -> xr.DataArray:
    arrays = xr.broadcast(holds, *(xr.DataArray(value) for value in arguments.values()))
    return xr.full_like(arrays[-1], np.nan, float)


def worked_out(function: Formula, data: xr.Dataset, **given: ArrayLike) -> xr.DataArray:
    """The same, however long it takes."""
    formula, models, holds = formula_for(function, data), models_in(data), applies(function, data)
    takes = _taken_by(formula, data)
    arguments: Mapping[str, ArrayLike] = {**arguments_for(formula, data), **given}
    settings = {name: x for model in models for name, x in model.theory_arguments().items() if name in takes}
    if not holds.any() and not settings:  # with settings, only the formula knows the shape of its result
        return _nowhere(holds, arguments)
    values = xr.DataArray(formula(**arguments, **settings))
    for model in models:
        values = model.correct_theory(function.__name__, values, arguments, data)
    return values.where(holds)
