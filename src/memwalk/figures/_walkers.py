"""What the mean hides: single walkers, and the spread between them."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk.analysis.checks import needs
from memwalk.fits import pool_seeds
from memwalk.plotting import style
from memwalk.plotting.curves import Curve, Each, split
from memwalk.plotting.sites import mark_sites, sites_of
from memwalk.plotting.text import joined, named

_NEVER: style.Key = ("o", "never on the trap")
_MOST_PATHS = 100
_LARGEST_DISC, _SMALLEST_DISC = 70, 1.5  # areas, in points²
_EACH_WALKER = Each("walker", lambda curve: named(curve, ["walker"]))


@needs("p0_distribution p0_distribution_err share_lo", over="share")
def p0_distribution(dataset: xr.Dataset, ax: Axes | None = None, *, cumulative: bool = False) -> Axes:
    """Do all walkers learn? The histogram of each one's own share of t_max/2 < t ≤ t_max on the trap.

    The bins are of one width. Walkers that are never on the trap in that time are in none, and are drawn at 0.

    Parameters
    ----------
    dataset
        A few points of a sweep.
    ax
        Where to draw. By default, a new figure one column wide.
    cumulative
        Draw the share of walkers with at most a given share, on a logarithmic axis that resolves the small ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> ax = memwalk.figures.p0_distribution(sweep)
    """
    title, curves = split(dataset, late=True)
    ends = dataset.share.values
    width = (ends - dataset.share_lo.values).max()
    whole = np.abs(ends / width - np.round(ends / width)) < 1e-9  # leaves out the fine bins near 0
    with style.drawing_on(ax) as ax:
        ax.use_sticky_edges = False  # or the frame would cut the marks at 0 in half
        for index, curve in enumerate(curves):
            below, shade = pool_seeds(curve.data, "p0_distribution")[0].values.cumsum(), style.colour(index)
            label = f"{curve.label} (not recorded)" if np.isnan(below[0]) else curve.label
            if cumulative:
                ax.plot(ends, below, ".-", markersize=3, color=shade, linewidth=0.9, label=label)
            else:
                ax.stairs(np.diff(below[whole]), ends[whole], color=shade, linewidth=0.9, label=label)
                if below[0] > 0:
                    style.mark(ax, shade, _NEVER, 0, below[0])
            style.mark(ax, shade, ("^", r"$P_0$, theory, $t=\infty$"), float(curve.limit()), 0)
        if cumulative:
            ax.set_xscale("symlog", linthresh=ends[1], linscale=0.5)
        else:
            ax.set_xlim(-0.04, 1.04)
        ylabel = "cumulative share of walkers" if cumulative else f"share of walkers per bin of {width:.2g}"
        style.finish(ax, "a walker's late share of time on the trap", ylabel, title)
    return ax


def _path_labels(curves: list[Curve]) -> list[str | None]:
    """A legend is of use only while each walker has a colour of its own."""
    return [curve.label if 1 < len(curves) <= len(style.COLOURS) else None for curve in curves]


def _one_per_start(curves: list[Curve]) -> list[xr.Dataset]:
    return list({str(curve.data.x0_site.values): curve.data for curve in curves}.values())


def _draw_against_time(ax: Axes, curves: list[Curve], axis: int, *, far: bool) -> None:
    t = curves[0].data.t.values
    for index, (curve, label) in enumerate(zip(curves, _path_labels(curves), strict=True)):
        position = curve.data.position.sel(axis=axis)
        ax.plot(t, position, color=style.colour(index), linewidth=0.5, alpha=0.85, label=label)
    for point in _one_per_start(curves):
        for site in sites_of(point, "trap_site"):
            style.line(ax, "black", (":", "trap"), t[[0, -1]], [site[axis]] * 2)
        for site in sites_of(point, "x0_site"):
            style.mark(ax, "black", ("s", "start"), 0, site[axis])
    if far:
        ax.set_yscale("symlog", linscale=2)
        ax.locator_params("y", numticks=7)
    if np.median(t) < t[-1] / 8:
        ax.set_xscale("symlog")
    else:
        ax.locator_params("x", nbins=4)  # times have long labels


def _draw_in_plane(ax: Axes, curves: list[Curve], axes: list[int], *, far: bool) -> None:
    """A disc on each site that a walker has been on. Lines would be a blot, since resets cross and recross them."""
    visited = [
        np.unique(curve.data.position.sel(axis=axes).transpose("t", "axis"), axis=0, return_counts=True)
        for curve in curves
    ]
    most = max(visits.max() for _, visits in visited)
    for index, ((sites, visits), label) in enumerate(zip(visited, _path_labels(curves), strict=True)):
        # Each walker is set off from the centre of a site in its own direction, so that none hides another.
        angle = 2 * np.pi * index / len(curves)
        x, y = sites.T + (0.22 if len(curves) > 1 else 0) * np.array([[np.cos(angle)], [np.sin(angle)]])
        # The square root keeps the other sites visible beside a trap that has most of the visits.
        area = np.maximum(_LARGEST_DISC * np.sqrt(visits / most), _SMALLEST_DISC)
        ax.scatter(x, y, area, color=style.colour(index), alpha=0.7, linewidths=0, label=label)
    for point in _one_per_start(curves):
        mark_sites(ax, point, "black", *axes)
    if far:
        ax.set_xscale("symlog", linscale=2)
        ax.set_yscale("symlog", linscale=2)
        ax.locator_params("x", numticks=4)
        ax.locator_params("y", numticks=7)
    else:
        ax.set_aspect("equal", "datalim")


@needs("position axis", over="t")
def paths(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Single walkers, with the traps and the start: position against time on a line, and otherwise the plane.

    In the plane, each site that a walker has visited gets a disc, whose area grows with the number of visits.

    Parameters
    ----------
    dataset
        The result of `memwalk.paths`. The plane is that of its first two axes; `dataset.sel(axis=0)` draws
        one coordinate against time.
    ax
        Where to draw. By default, a new figure one column wide.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> walkers = memwalk.paths(q=0.1, gamma=0.7, mu=2, d=1, seed=0, t_max=300, walkers=3, x0=4)
    >>> ax = memwalk.figures.paths(walkers)
    """
    dataset = dataset if "axis" in dataset.dims else dataset.expand_dims("axis")
    title, curves = split(dataset, each=_EACH_WALKER, most=_MOST_PATHS)
    axes = dataset.axis.values[:2].tolist()
    names = [f"$X_t$, axis {axis}" if (dataset.d > 1).any() else "$X_t$" for axis in axes]
    far = bool(
        abs(dataset.position).max() > 1000 and (dataset.mu < 2).any()
    )  # one flight would flatten the rest
    with style.drawing_on(ax) as ax:
        if len(axes) == 1:
            _draw_against_time(ax, curves, axes[0], far=far)
            style.finish(ax, "$t$", names[0], title)
        else:
            _draw_in_plane(ax, curves, axes, far=far)
            style.finish(ax, names[0], names[1], joined(title, "larger discs for more visits"))
    return ax
