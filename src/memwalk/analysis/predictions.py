"""Which theory applies. Verdicts, fits and figures get every line of theory through `predicted`."""

import inspect
import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from memwalk import theory
from memwalk.models.parameters import DEFAULTS, POINT_AXES

_IN_TIME = (theory.p0_t, theory.p0_late)


def from_trap(data: xr.Dataset) -> xr.DataArray:
    """Where the walkers start at the origin. The coordinate follows the data through `xr.concat`; attributes do not."""
    if (labels := data.coords.get("x0_site", data.coords.get("x0"))) is None:
        return xr.DataArray(not np.any(data.attrs.get("x0", 0)))
    at_origin = [bool(re.fullmatch(r"[(0., )]+", str(label))) for label in labels.values.flat]
    return xr.DataArray(np.reshape(np.array(at_origin, bool), labels.shape), dims=labels.dims)


def traps_of(data: xr.Dataset) -> list[dict[str, Any]]:
    """Those besides the origin's, as a config has them."""
    return list(json.loads(data.attrs.get("traps", "[]")))


def applies(function: Callable[..., Any], data: xr.Dataset) -> xr.DataArray:
    """Where a function of `memwalk.theory` describes the points of a dataset."""
    takes = inspect.signature(function).parameters
    if "model" in data.attrs or (traps_of(data) and "traps" not in takes):
        return xr.DataArray(False)
    if function is theory.msd:  # without a trap, nothing else about the trap matters
        return (data.gamma == 0) & (data.mu == 2)
    holds = data.mu == 2 if function is theory.xi else xr.DataArray(True)
    if function in _IN_TIME:
        holds = holds & from_trap(data)
    # A function knows nothing of a parameter that it does not take, so that one must be at its default.
    for name in DEFAULTS.keys() & data.variables.keys() - takes.keys():
        slow = name == "forget_power" and function not in _IN_TIME  # up to b = 1 the final state is the same
        holds = holds & (data[name] <= 1 if slow else data[name] == DEFAULTS[name])
    return holds


def predicted(function: Callable[..., Any], data: xr.Dataset, **given: Any) -> xr.DataArray:
    """A function of `memwalk.theory` at the parameters of a dataset, or those `given`. NaN where it does not apply."""
    if function is theory.p0 and traps_of(data):
        return predicted(theory.p_trap, data, **given).isel(trap=0, drop=True)
    takes = inspect.signature(function).parameters
    arguments = {name: data[name] for name in POINT_AXES if name in takes and name in data.variables} | given
    holds, extra = applies(function, data), {"traps": traps_of(data)} if "traps" in takes else {}
    if not holds.any() and not extra:
        arrays = xr.broadcast(holds, *(xr.DataArray(value) for value in arguments.values()))
        return xr.full_like(arrays[-1], np.nan, float)
    values = xr.DataArray(function(**arguments, **extra))
    if function is theory.p0 and not (home := from_trap(data)).all():
        # For 0 < q < 1 a walker is reset to x0 infinitely often, so it finds the trap and forgets its start.
        # Without resets, a perfect trap holds the chance that a transient walk hits it, which theory lacks.
        q, gamma, mu, d = (arguments[name] for name in ("q", "gamma", "mu", "d"))
        values = values.where(home | (q != 1), 0).where(home | (q != 0) | (gamma != 1) | (d <= mu))
    return values.where(holds)
