"""The figure of what a user's model file observes."""

import xarray as xr
from matplotlib.axes import Axes

from memwalk.plotting.along_axis import against_axis


def observable(dataset: xr.Dataset, name: str, axis: str, ax: Axes) -> None:
    """The variable of this name against an axis of the sweep."""
    against_axis(dataset, axis, name, name, ax)
