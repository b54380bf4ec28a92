"""Which theory applies. Verdicts, fits and figures get every line of theory through `predicted`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from memwalk import theory
from memwalk.model.parameters import DEFAULTS, POINT_AXES


def from_trap(data: xr.Dataset) -> bool:
    return not np.any(data.attrs.get("x0", 0))


def applies(function: Callable[..., Any], data: xr.Dataset) -> xr.DataArray:
    """Where a function of `memwalk.theory` describes the points of a dataset."""
    if function is theory.msd:  # without a trap, nothing else about the trap matters
        return (data.gamma == 0) & (data.mu == 2)
    holds = data.mu == 2 if function is theory.xi else xr.DataArray(True)
    if function in (theory.p0_t, theory.p0_late):
        holds = holds & from_trap(data)
    # A function knows nothing of a parameter that it does not take, so that one must be at its default.
    for name in DEFAULTS.keys() & data.variables.keys() - inspect.signature(function).parameters.keys():
        holds = holds & (data[name] == DEFAULTS[name])
    return holds


def predicted(function: Callable[..., Any], data: xr.Dataset, **given: Any) -> xr.DataArray:
    """A function of `memwalk.theory` at the parameters of a dataset, or those `given`. NaN where it does not apply."""
    takes = inspect.signature(function).parameters
    arguments = {name: data[name] for name in POINT_AXES if name in takes and name in data.variables} | given
    values = xr.DataArray(function(**arguments))
    if function is theory.p0 and not from_trap(data):
        # For 0 < q < 1 a walker is reset to x0 infinitely often, so it finds the trap and forgets its start.
        # Without resets, a perfect trap holds the chance that a transient walk hits it, which theory lacks.
        q, gamma, mu, d = (arguments[name] for name in ("q", "gamma", "mu", "d"))
        values = values.where(q != 1, 0).where((q != 0) | (gamma != 1) | (d <= mu))
    return values.where(applies(function, data))
