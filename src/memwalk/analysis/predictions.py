"""Which theory applies. Verdicts, fits and figures get every line of theory through `predicted`.

Their `function` is one of `memwalk.theory`. It names the quantity, and is its formula unless a model has another.
"""

import inspect
from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk.models import models_in
from memwalk.models.base import Formula

UNKNOWN_MODEL = "model_is_unknown"
"""The attribute that marks data whose other attributes may name the wrong model. They get no theory."""


def formula_for(function: Formula, data: xr.Dataset) -> Formula:
    own = [formula for model in models_in(data) if (formula := model.formula(function.__name__))]
    return own[-1] if own else function


def arguments_for(formula: Formula, data: xr.Dataset) -> dict[str, xr.DataArray]:
    """The axes of a dataset that a formula takes."""
    takes = inspect.signature(formula).parameters
    names = (name for model in models_in(data) for name in model.axes())
    return {name: data[name] for name in names if name in takes and name in data.variables}


def applies(function: Formula, data: xr.Dataset) -> xr.DataArray:
    """Where the theory describes the points of a dataset."""
    takes = inspect.signature(formula_for(function, data)).parameters
    holds = xr.DataArray(UNKNOWN_MODEL not in data.attrs)
    for model in models_in(data):
        holds = holds & model.theory_holds(function.__name__, takes, data)
    return holds


def predicted(function: Formula, data: xr.Dataset, **given: ArrayLike) -> xr.DataArray:
    """The theory at the parameters of a dataset, or at those `given`. NaN where it does not apply."""
    formula, models, holds = formula_for(function, data), models_in(data), applies(function, data)
    takes = inspect.signature(formula).parameters
    arguments: Mapping[str, ArrayLike] = {**arguments_for(formula, data), **given}
    settings = {name: x for model in models for name, x in model.theory_arguments().items() if name in takes}
    if not holds.any() and not settings:  # with settings, only the formula knows the shape of its result
        arrays = xr.broadcast(holds, *(xr.DataArray(value) for value in arguments.values()))
        return xr.full_like(arrays[-1], np.nan, float)
    values = xr.DataArray(formula(**arguments, **settings))
    for model in models:
        values = model.correct_theory(function.__name__, values, arguments, data)
    return values.where(holds)
