"""Observables against time."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from memwalk import theory
from memwalk.figures import _style as style
from memwalk.figures._curves import Curve, split
from memwalk.fits import pool_seeds

_EXACT: style.Key = ("-", "exact")
_MOST_SYMBOLS = 50


def _squeezed(t: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.log(2 + np.log10(np.maximum(t, 0.1)))


def _stretched(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return 10 ** np.minimum(np.exp(x) - 2, 307)


def _time_axis(ax: Axes, dataset: xr.Dataset) -> xr.Dataset:
    """Make the axis logarithmic, and drop t = 0, which has no place on it."""
    dataset = dataset.sel(t=slice(1, None))
    first, last = dataset.t.values[[0, -1]]
    if last <= 1e12:
        ax.set_xlim(first / 1.4, last * 1.4)
        ax.set_xscale("log")
        return dataset
    # Over so many decades it is ln t that has to be on a logarithmic scale.
    ax.set_xlim(first / 1.4, last**1.02)
    ax.set_xscale("function", functions=(_squeezed, _stretched))
    powers = [k for k in (0, 1, 3, 10, 30, 100, 300) if first <= float(10**k) <= last]
    ax.set_xticks([float(10**k) for k in powers], [f"$10^{{{k}}}$" for k in powers])
    x = _squeezed(dataset.t.values)
    places = np.linspace(x[0], x[-1], _MOST_SYMBOLS)
    return dataset.isel(t=np.unique(np.abs(x - places[:, None]).argmin(axis=1)))


def _against_time(
    dataset: xr.Dataset,
    ax: Axes | None,
    name: str,
    ylabel: str,
    lines: Callable[[Axes, str, Curve], None] | None,
    *,
    log: bool = False,
) -> Axes:
    with style.drawing_on(ax) as ax:
        title, curves = split(_time_axis(ax, dataset))
        means = []
        for index, curve in enumerate(curves):
            mean, error = pool_seeds(curve.data, name)
            means.append(style.positive(mean) if log else mean)
            style.symbols(ax, index, curve.label, curve.data.t, means[-1], error)
            if lines:
                lines(ax, style.colour(index), curve)
        if log:
            style.log_y(ax, means)
        style.finish(ax, "$t$", ylabel, title)
    return ax


def relaxation(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The share of walkers on the trap against time, with the finite-time theory and its limit.

    A bounded history is run with few walkers, so its shares are those of `p0_window`, which has less noise.
    """

    def lines(ax: Axes, shade: str, curve: Curve) -> None:
        t = curve.data.t.values
        style.line(
            ax,
            shade,
            style.STATIONARY,
            [t[-1] ** 0.5 if t[-1] > 1e12 else t[-1] / 10, t[-1] * 1.4],
            [curve.theory(theory.p0)] * 2,
        )
        style.line(ax, shade, style.FINITE, t, curve.theory(theory.p0_t, t=t, fast=True))

    return _against_time(
        dataset, ax, "p0_window" if "history" in dataset.attrs else "p0_t", "$P_0(t)$", lines
    )


def msd(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Mean squared displacement of a nearest-neighbour walk against time, with the exact sum where γ = 0."""
    if (dataset.mu != 2).any():
        raise ValueError("a Lévy flight has no mean squared displacement; select dataset.sel(mu=2)")

    def lines(ax: Axes, shade: str, curve: Curve) -> None:
        style.line(ax, shade, _EXACT, curve.data.t, curve.theory(theory.msd, t=curve.data.t.values))

    return _against_time(dataset, ax, "msd", r"$\langle|X_t-x_0|^2\rangle$", lines)


def covariance(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The covariance that the theory drops, against time. The axis is logarithmic, so values ≤ 0 are not drawn."""
    return _against_time(dataset, ax, "covariance", "covariance $C(t)$", None, log=True)


def visits(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The mean number of time steps spent on the start and on the trap, up to t."""
    with style.drawing_on(ax) as ax:
        title, (curve,) = split(_time_axis(ax, dataset), most=1)
        start = ", ".join(map(str, np.ravel(dataset.attrs["x0"]))).replace("-", "−")
        means = []
        for index, (name, label) in enumerate([("visits_trap", "trap"), ("visits_x0", f"start ({start})")]):
            mean, error = pool_seeds(curve.data, name)
            means.append(style.positive(mean))
            style.symbols(ax, index, label, curve.data.t, means[-1], error)
        style.log_y(ax, means)
        style.finish(ax, "$t$", "visits up to $t$", title)
    return ax
