"""P0 against a parameter."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from memwalk import theory
from memwalk.analysis.checks import needs, require, with_start
from memwalk.analysis.labels import symbols_of
from memwalk.fits import pool_seeds
from memwalk.parsing.sites import site_of
from memwalk.plotting import style
from memwalk.plotting.curves import Curve, split
from memwalk.plotting.scales import parameter_axis
from memwalk.plotting.text import joined, symbol, time_label

_Q_C: style.Key = ("x", "$q_c$, theory")


def _stationary(ax: Axes, shade: str, curve: Curve, q: NDArray[np.float64]) -> None:
    q_c = curve.theory(theory.q_c)
    if q[0] < q_c < q[-1]:
        q = np.union1d(q, q_c)
        if ax.get_yscale() == "linear":
            style.mark(ax, shade, _Q_C, float(q_c), 0)
    limit = curve.theory(theory.p0, q=q)
    if np.isfinite(limit).any():
        style.line(ax, shade, style.STATIONARY, q, limit)
    else:
        style.stationary(ax, shade, curve.data.q, curve.stored("p0_theory"))


@needs("p0 p0_err")
def p0_vs_q(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Late-time P0 against q, over the t = ∞ theory with its q_c.

    Parameters
    ----------
    dataset
        A sweep. If it has `p0_finite` and five values of q, the finite-time theory is drawn too.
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
    >>> ax = memwalk.figures.p0_vs_q(sweep)
    """
    title, curves = split(dataset, "q", late=True)
    with style.drawing_on(ax) as ax:
        q = parameter_axis(ax, dataset.q)
        for index, curve in enumerate(curves):
            data, shade = curve.data, style.colour(index)
            style.symbols(ax, index, curve.label, data.q, data.p0, data.p0_err)
            _stationary(ax, shade, curve, q)
            if "p0_finite" in data and data.q.size > 4:
                style.line(ax, shade, style.FINITE, data.q, data.p0_finite)
        style.finish(ax, "$q$", "$P_0$", title)
    return ax


def _usual_times(last: float) -> NDArray[np.float64]:
    if last > 1e12:
        return np.minimum([1e5, 1e10, 1e30, last], last)
    return np.maximum(last / 10.0 ** np.arange(4), 1)


@needs("p0_window p0_window_err", over="t")
def p0_at_times(
    dataset: xr.Dataset, ax: Axes | None = None, *, times: ArrayLike | None = None, difference: bool = False
) -> Axes:
    """P0 against q at several times, each over the window of steps that ends there.

    Parameters
    ----------
    dataset
        Up to four curves of a sweep. Beside the paper's main model, others get only the last of the times.
    ax
        Where to draw. By default, a new figure one column wide.
    times
        The recorded times nearest to these are drawn. The default is the last time and three decades before it,
        or past 1e12 the last with 1e5, 1e10 and 1e30.
    difference
        Subtract the t = ∞ theory.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> ax = memwalk.figures.p0_at_times(sweep, times=[10, 1000], difference=True)
    """
    title, curves = split(dataset, "q", most=4)
    wanted = _usual_times(dataset.t.values[-1]) if times is None else np.ravel(times)
    recorded = np.unique(dataset.t.sel(t=wanted, method="nearest"))
    has_base = any(curve.is_base for curve in curves)
    with style.drawing_on(ax) as ax:
        q, index = parameter_axis(ax, dataset.q), 0
        for curve in sorted(curves, key=lambda curve: not curve.is_base):
            zero = curve.limit() if difference else 0
            if not difference:
                _stationary(ax, "black", curve, q)
            elif np.isfinite(zero).any():
                style.line(ax, "black", style.STATIONARY, q, 0 * q)
            for t in recorded[-1:] if has_base and not curve.is_base else recorded:
                plain = len(curves) == 1 or curve.label == "$τ$ = 1"
                mean, error = pool_seeds(curve.data.sel(t=t), "p0_window")
                label = joined(time_label(t), "" if plain else curve.label)
                style.symbols(ax, index, label, curve.data.q, mean - zero, error)
                index += 1
        style.finish(ax, "$q$", "$P_0$ − theory" if difference else "$P_0$", title)
    return ax


def _against(dataset: xr.Dataset, ax: Axes | None, x: xr.DataArray, xlabel: str, name: str) -> Axes:
    """The theory is known at the grid's values alone, so its line joins those."""
    title, curves = split(dataset, *map(str, x.dims), late=True)
    with style.drawing_on(ax) as ax:
        parameter_axis(ax, x)
        for index, curve in enumerate(curves):
            style.symbols(ax, index, curve.label, x, curve.data[name], curve.data[f"{name}_err"])
            if name == "p0":
                style.stationary(ax, style.colour(index), x, curve.limit())
        if name != "p0":
            style.log_y(ax, [dataset[name]])
        style.finish(ax, xlabel, "$P_0$" if name == "p0" else "median first-passage time", title)
    return ax


@needs("p0 p0_err")
def p0_vs_parameter(dataset: xr.Dataset, ax: Axes | None = None, *, name: str | None = None) -> Axes:
    """Late-time P0 against any parameter, over the t = ∞ theory where there is one.

    Parameters
    ----------
    dataset
        A sweep.
    ax
        Where to draw. By default, a new figure one column wide.
    name
        The parameter, such as "gamma" or "forget_power". By default, the first of a rule's own that varies.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> ax = memwalk.figures.p0_vs_parameter(sweep, name="gamma")
    """
    known = [parameter for parameter in symbols_of(dataset) if parameter != "x0"]
    if name is None:
        of_the_rule = dataset.attrs.get("parameters", "").split()
        name = next((parameter for parameter in of_the_rule if dataset.sizes.get(parameter, 1) > 1), "")
    if name not in known:
        raise ValueError(f"figures.p0_vs_parameter needs name= one of {', '.join(known)}")
    dataset = dataset if dataset[name].ndim else dataset.expand_dims(name)
    return _against(dataset, ax, dataset[name], symbol(name, dataset), "p0")


@needs("p0 p0_err")
def p0_vs_distance(dataset: xr.Dataset, ax: Axes | None = None, *, first_passage: bool = False) -> Axes:
    """Late-time P0 against the distance of the start from the origin, over the t = ∞ theory.

    Parameters
    ----------
    dataset
        A sweep with several starts, or sweeps of one start each that `xarray.concat` has joined.
    ax
        Where to draw. By default, a new figure one column wide.
    first_passage
        Draw the median time at which the trap is first reached, in place of P0.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> walk = dict(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> sweep = memwalk.simulate(**walk, x0=[[0], [2], [4]])
    >>> ax = memwalk.figures.p0_vs_distance(sweep)
    """
    name = "first_passage_median" if first_passage else "p0"
    require(dataset, "figures.p0_vs_distance", f"{name} {name}_err")
    starts = with_start(dataset).x0_site
    if starts.ndim != 1:
        raise ValueError(
            "figures.p0_vs_distance needs starts along one dimension, as from x0: [[0], [5], [10]]"
        )
    distance = starts.copy(data=[np.linalg.norm(site_of(label)) for label in starts.values])
    return _against(dataset, ax, distance, "$|x_0|$", name)
