"""The figures of a random landscape: where its traps are, and which of them the walkers end on."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk.models.base import Design
from memwalk.models.spaces.figures import holds_of, site_shares
from memwalk.plotting import style
from memwalk.plotting.along_axis import against_axis

if TYPE_CHECKING:
    from memwalk.report.gallery import Gallery


def holds(cell: xr.Dataset, ax: Axes) -> None:
    """The γ of every trap of one seed."""
    gamma = holds_of(cell, cell.seed.item())
    sites, gamma = cell.site.values[gamma > 0], gamma[gamma > 0]
    ax.vlines(sites, 0, gamma, color=style.colour(0), linewidth=0.8)
    ax.plot(sites, gamma, "o", color=style.colour(0), markersize=2.5)
    ax.set(xlim=(cell.site[0] - 0.5, cell.site[-1] + 0.5), ylim=(0, 1.03))
    style.finish(ax, "site", "$γ$", f"landscape of seed {cell.seed.item()}")


def shares(cell: xr.Dataset, ax: Axes) -> None:
    site_shares(cell, ax, log=False)


def on_traps(dataset: xr.Dataset, axis: str, ax: Axes) -> None:
    against_axis(dataset, axis, "on_traps", "share of time on any trap", ax, "on_traps_theory")


def on_best_trap(dataset: xr.Dataset, axis: str, ax: Axes) -> None:
    """Where an axis moves the best trap, as γ at the origin can, it is that of the last point."""
    last = dataset.isel(dict.fromkeys(dataset.p0.dims, -1))
    best = xr.DataArray([holds_of(last, seed).argmax() for seed in dataset.seed.values.tolist()], dims="seed")
    on_best = dataset[["site_share", "site_share_err", "site_share_theory"]].isel(site=best).drop_vars("site")
    seeds = on_best.site_share.count("seed")
    error = on_best.site_share_err.mean("seed")
    if dataset.seed.size > 1:
        error = on_best.site_share.std("seed", ddof=1) / np.sqrt(seeds)
    means = {"best": on_best.site_share.mean("seed"), "best_theory": on_best.site_share_theory.mean("seed")}
    against_axis(
        dataset.assign(means | {"best_err": error}),
        axis,
        "best",
        "share of time on the best trap",
        ax,
        "best_theory",
    )


def design(gallery: "Gallery") -> Design:
    axis = gallery.varying_axes[0] if gallery.varying_axes else "q"
    curves, point = gallery.curves_along(axis), gallery.cut()
    on_any = partial(on_traps, curves, axis)
    if "site_share" not in point or not point.site_share.count():
        return Design(
            "The late share of time on any trap. Errors include the scatter between landscapes.", [on_any]
        )
    caption = (
        "(a) The landscape of the first seed. (b) Where its walkers are late in the run. (c) The late share of time "
        "on the trap with the greatest γ, as a mean over the landscapes. (d) The same on any trap. The errors in (c) "
        "and (d) include the scatter between landscapes."
    )
    first = point.isel(seed=0)
    on_best = partial(on_best_trap, curves, axis)
    return Design(caption, [partial(holds, first), partial(shares, first), on_best, on_any])
