"""Least squares against a logarithmic axis."""

import numpy as np
import xarray as xr


def fit_in_log(values: xr.DataArray, x: xr.DataArray, degree: int) -> list[xr.DataArray]:
    """The coefficients, constant first, of a polynomial in ln x − ⟨ln x⟩. NaN without enough finite values."""
    (dim,) = x.dims
    if x.size <= degree:
        return [values.sum([dim]) * np.nan] * (degree + 1)
    logs = np.log(x.values)
    rows = np.linalg.pinv(np.vander(logs - logs.mean(), degree + 1, increasing=True))
    return [xr.dot(values, xr.DataArray(row, dims=[dim]), dim=[dim]) for row in rows]


def power_law_exponent(values: xr.DataArray, x: xr.DataArray) -> xr.DataArray:
    """The slope of ln values against ln x; NaN unless all the values are positive."""
    return fit_in_log(xr.apply_ufunc(np.log, values.where(values > 0)), x, 1)[1]


def last_decades(dataset: xr.Dataset, decades: float) -> xr.Dataset:
    return dataset.sel(t=slice(max(dataset.t.values[-1] / 10**decades, 1), None))
