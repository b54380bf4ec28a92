"""Draw a variable without seeds against an axis of the sweep."""

import xarray as xr
from matplotlib.axes import Axes

from memwalk.plotting import style
from memwalk.plotting.curves import split
from memwalk.plotting.scales import parameter_axis
from memwalk.plotting.text import symbol


def against_axis(
    data: xr.Dataset, axis: str, name: str, ylabel: str, ax: Axes, theory: str | None = None
) -> None:
    """A variable with its error, and the variable `theory` at the same points if the data have it."""
    kept = [key for key in (name, f"{name}_err", theory) if key in data]
    title, curves = split(data[kept], axis, late=True)
    x = data.x0_distance if axis == "x0" else data[axis]
    parameter_axis(ax, x)
    for index, (label, curve) in enumerate(curves):
        style.symbols(ax, index, label, x, curve[name], curve[f"{name}_err"])
        if theory in kept:
            style.line(ax, style.colour(index), style.STATIONARY, x, curve[theory])
    style.finish(ax, "$|x_0|$" if axis == "x0" else symbol(axis, data), ylabel, title)
