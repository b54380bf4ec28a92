"""Means over walkers against time."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from memwalk import theory
from memwalk.analysis.checks import needs, require
from memwalk.analysis.labels import p0_in_time
from memwalk.cells import FIRST_AXES
from memwalk.fits import pool_seeds
from memwalk.models import CELL_AXES
from memwalk.plotting import style
from memwalk.plotting.curves import Curve, split
from memwalk.plotting.in_time import Estimate, against_time
from memwalk.plotting.scales import final_stretch, time_axis
from memwalk.plotting.text import joined

_EXACT: style.Key = ("-", "exact")
_MEDIAN: style.Key = ("*", "median")


@needs("", over="t")
def relaxation(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The share of walkers on the trap against time, with the finite-time theory and its limit.

    A bounded history is run with few walkers, so the figure then shows `p0_window`, which has less noise.

    Parameters
    ----------
    dataset
        A few points of a sweep.
    ax
        Where to draw. By default, a new figure one column wide.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> ax = memwalk.figures.relaxation(sweep)
    """
    name = p0_in_time(dataset)
    require(dataset, "figures.relaxation", f"{name} {name}_err")

    def lines(ax: Axes, shade: str, curve: Curve) -> None:
        t = curve.data.t.values
        style.line(ax, shade, style.STATIONARY, final_stretch(curve.data), [curve.limit()] * 2)
        style.line(ax, shade, style.FINITE, t, curve.theory(theory.p0_t, t=t, fast=True))

    return against_time(dataset, ax, name, "$P_0(t)$", lines)


@needs("msd msd_err", over="t")
def msd(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Mean squared displacement against time, with the exact result where γ = 0.

    With forgetting it can grow as a power of t, so the scale is then logarithmic.

    Parameters
    ----------
    dataset
        A few points of a sweep of nearest-neighbour walks (μ = 2).
    ax
        Where to draw. By default, a new figure one column wide.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> ax = memwalk.figures.msd(sweep)
    """
    if (dataset.mu != 2).any():
        raise ValueError("a Lévy flight has no mean squared displacement; select dataset.sel(mu=2)")

    def lines(ax: Axes, shade: str, curve: Curve) -> None:
        style.line(ax, shade, _EXACT, curve.data.t, curve.theory(theory.msd, t=curve.data.t.values))

    further_model = any(name in dataset.coords for name in CELL_AXES if name not in FIRST_AXES)
    return against_time(dataset, ax, "msd", r"$\langle|X_t-x_0|^2\rangle$", lines, log=further_model)


@needs("covariance covariance_err", over="t")
def covariance(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The covariance that the theory neglects, against time. The axis is logarithmic, so values ≤ 0 are not drawn.

    Parameters
    ----------
    dataset
        A few points of a sweep.
    ax
        Where to draw. By default, a new figure one column wide.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> ax = memwalk.figures.covariance(sweep)
    """
    return against_time(dataset, ax, "covariance", "covariance $C(t)$", log=True)


@needs("found found_err first_passage_median first_passage_median_err", over="t")
def first_passage(dataset: xr.Dataset, ax: Axes | None = None, *, density: bool = False) -> Axes:
    """The distribution of the time at which a walker first reaches the trap at the origin, with its median.

    Parameters
    ----------
    dataset
        A few points of a sweep that starts off the trap.
    ax
        Where to draw. By default, a new figure one column wide.
    density
        Draw the probability per step, in place of the share of walkers that have arrived by t.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> walk = dict(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> sweep = memwalk.simulate(**walk, x0=[[2], [4]])
    >>> ax = memwalk.figures.first_passage(sweep)
    """
    if density:
        require(dataset, "figures.first_passage", "first_passage first_passage_err window")

    def measured(curve: Curve) -> Estimate:
        mean, error = pool_seeds(curve.data, "first_passage" if density else "found")
        return (mean / curve.data.window, error / curve.data.window) if density else (mean, error)

    def median(ax: Axes, shade: str, curve: Curve) -> None:
        if (t := curve.value("first_passage_median")) > 0:
            height = np.interp(t, curve.data.t, measured(curve)[0]) if density else 0.5
            style.mark(ax, "black", _MEDIAN, t, float(height), curve.value("first_passage_median_err"))

    ylabel = "first passages per step" if density else "share that has found the trap"
    return against_time(dataset, ax, measured, ylabel, median, log=density)


@needs("visits_trap visits_trap_err visits_x0 visits_x0_err", over="t")
def visits(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The mean number of time steps spent on the start and on the trap, up to t.

    Parameters
    ----------
    dataset
        One point of a sweep, or up to four.
    ax
        Where to draw. By default, a new figure one column wide.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> walk = dict(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> sweep = memwalk.simulate(**walk, x0=3)
    >>> ax = memwalk.figures.visits(sweep.sel(q=0.1))
    """
    with style.drawing_on(ax) as ax:
        title, curves = split(time_axis(ax, dataset), most=4)
        means: list[ArrayLike] = []
        for curve in curves:
            for name, site in {"visits_trap": "trap", "visits_x0": "start"}.items():
                mean, error = pool_seeds(curve.data, name)
                label = joined(site, curve.label if len(curves) > 1 else "")
                style.symbols(ax, len(means), label, curve.data.t, style.positive(mean), error)
                means.append(mean)
        style.log_y(ax, means)
        style.finish(ax, "$t$", "visits up to $t$", title)
    return ax
