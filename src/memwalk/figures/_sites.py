"""The traps and the start, in figures of the lattice."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk.analysis.labels import site_of
from memwalk.analysis.predictions import from_trap
from memwalk.figures import _style as style


def telling_bins(dataset: xr.Dataset) -> xr.Dataset:
    """The bins of the profile but the overflow, and but the side n < 0 where that only mirrors the other."""
    even = bool(from_trap(dataset).all()) and not {"traps", "model"} & dataset.attrs.keys()
    finite = np.isfinite(dataset.bin_lo.values + dataset.bin_hi.values)
    return dataset.isel(bin=finite & ((dataset.bin.values >= 0) | (not even)))


def sites_of(point: xr.Dataset, name: str) -> list[tuple[int, ...]]:
    """The sites in `trap_site` or `x0_site`, with zeros for all their further coordinates."""
    labels = np.ravel(point.coords.get(name, "0")).tolist()
    return [site_of(label) + (0,) * 7 for label in labels if isinstance(label, str) and label != "unknown"]


def mark_sites(ax: Axes, point: xr.Dataset, shade: str, x: int = 0, y: int = 1) -> None:
    """In the plane of the coordinates `x` and `y`."""
    for name, key in {"trap_site": ("o", "trap"), "x0_site": ("s", "start")}.items():
        for site in sites_of(point, name):
            style.mark(ax, shade, key, site[x], site[y])
