"""The traps and the start, in figures of the lattice."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk.analysis.predictions import UNKNOWN_MODEL
from memwalk.models import models_in
from memwalk.parsing.sites import MOST_DIMENSIONS, padded, site_of
from memwalk.plotting import style


def telling_bins(dataset: xr.Dataset) -> xr.Dataset:
    """The profile without its overflow bins, and without the side n < 0 if that only mirrors the other."""
    shown = np.isfinite(dataset.bin_lo.values + dataset.bin_hi.values)
    symmetric = all(model.is_symmetric(dataset) for model in models_in(dataset))
    if symmetric and UNKNOWN_MODEL not in dataset.attrs:
        shown &= dataset.bin.values >= 0
    return dataset.isel(bin=shown)


def sites_of(point: xr.Dataset, name: str) -> list[tuple[int, ...]]:
    """The sites in `trap_site` or `x0_site`, with zeros for all their further coordinates."""
    labels = np.ravel(point.coords.get(name, "0")).tolist()
    return [
        padded(site_of(label), MOST_DIMENSIONS)
        for label in labels
        if isinstance(label, str) and not label.isalpha()
    ]


def mark_sites(ax: Axes, point: xr.Dataset, shade: str, x: int = 0, y: int = 1) -> None:
    """In the plane of the coordinates `x` and `y`."""
    for name, key in {"trap_site": ("o", "trap"), "x0_site": ("s", "start")}.items():
        for site in sites_of(point, name):
            style.mark(ax, shade, key, site[x], site[y])
