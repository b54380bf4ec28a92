"""The horizontal axes that several figures share."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

_MOST_SYMBOLS = 50
_MANY_DECADES = 1e12
_LINE_POINTS = 200


def parameter_axis(ax: Axes, values: xr.DataArray) -> NDArray[np.float64]:
    """Scale the axis to a grid. If that is one of q, the result is where to evaluate the theory."""
    x = np.unique(values.values[np.isfinite(values.values)])
    if x.size and x[0] > 0 and np.median(x) < x[-1] / 8:
        ax.set_xscale("log")
        return np.geomspace(x[0], x[-1], _LINE_POINTS)
    if x.size < 2:
        return np.linspace(0, 1, _LINE_POINTS)
    margin = 0.06 * (x[-1] - x[0])
    return np.linspace(max(x[0] - margin, 0), min(x[-1] + margin, 1), _LINE_POINTS)


def _squeezed(t: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.log(2 + np.log10(np.maximum(t, 0.1)))


def _stretched(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return 10 ** np.minimum(np.exp(x) - 2, 307)


def time_axis(ax: Axes, dataset: xr.Dataset) -> xr.Dataset:
    """Make the axis logarithmic, and drop t = 0, which has no place on it."""
    dataset = dataset.sel(t=slice(1, None))
    if not dataset.t.size:
        raise ValueError("this figure needs times after t = 0")
    first, last = dataset.t.values[[0, -1]]
    if last <= _MANY_DECADES:
        ax.set_xlim(first / 1.4, last * 1.4)
        ax.set_xscale("log")
        return dataset
    # Over so many decades it is ln t that has to be on a logarithmic scale.
    ax.set_xlim(first / 1.4, last**1.02)
    ax.set_xscale("function", functions=(_squeezed, _stretched))
    powers = [k for k in (0, 1, 3, 10, 30, 100, 300) if first <= float(10**k) <= last]
    ax.set_xticks([float(10**k) for k in powers], [f"$10^{{{k}}}$" for k in powers])
    x = _squeezed(dataset.t.values)
    places = np.linspace(x[0], x[-1], _MOST_SYMBOLS)
    return dataset.isel(t=np.unique(np.abs(x - places[:, None]).argmin(axis=1)))


def final_stretch(dataset: xr.Dataset) -> list[float]:
    """The end of the time axis, where a limit for t = ∞ is drawn."""
    last = dataset.t.values[-1]
    return [last**0.5 if last > _MANY_DECADES else last / 10, last * 1.4]
