"""Draw a mean over walkers against time."""

from collections.abc import Callable

import xarray as xr
from matplotlib.axes import Axes

from memwalk.fits import pool_seeds
from memwalk.plotting import style
from memwalk.plotting.curves import Curve, Each, split
from memwalk.plotting.scales import time_axis

Estimate = tuple[xr.DataArray, xr.DataArray]


def against_time(
    dataset: xr.Dataset,
    ax: Axes | None,
    measured: str | Callable[[Curve], Estimate],
    ylabel: str,
    lines: Callable[[Axes, str, Curve], None] | None = None,
    *,
    log: bool = False,
    each: Each | None = None,
) -> Axes:
    """A variable, or what a function makes of each curve, with the `lines` that go with it."""
    with style.drawing_on(ax) as ax:
        title, curves = split(time_axis(ax, dataset), each=each)
        means = []
        for index, curve in enumerate(curves):
            mean, error = pool_seeds(curve.data, measured) if isinstance(measured, str) else measured(curve)
            means.append(style.positive(mean) if log else mean)
            style.symbols(ax, index, curve.label, curve.data.t, means[-1], error)
            if lines:
                lines(ax, style.colour(index), curve)
        if log:
            style.log_y(ax, means)
        style.finish(ax, "$t$", ylabel, title)
    return ax
