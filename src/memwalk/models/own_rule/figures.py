"""The figure of what a user's model file observes."""

import xarray as xr
from matplotlib.axes import Axes

from memwalk.plotting import style
from memwalk.plotting.curves import split
from memwalk.plotting.scales import parameter_axis
from memwalk.plotting.text import symbol


def observable(dataset: xr.Dataset, name: str, axis: str, ax: Axes) -> None:
    """The variable of this name against an axis of the sweep."""
    title, curves = split(dataset[[name, f"{name}_err"]], axis, late=True)
    x = dataset.x0_distance if axis == "x0" else dataset[axis]
    parameter_axis(ax, x)
    for index, curve in enumerate(curves):
        style.symbols(ax, index, curve.label, x, curve.data[name], curve.data[f"{name}_err"])
    style.finish(ax, "$|x_0|$" if axis == "x0" else symbol(axis, dataset), name, title)
