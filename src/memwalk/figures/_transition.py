"""P0 against q."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from memwalk import theory
from memwalk.figures import _style as style
from memwalk.figures._curves import Curve, at_the_end, split, time_label
from memwalk.fits import pool_seeds


def _q_axis(ax: Axes, dataset: xr.Dataset) -> NDArray[np.float64]:
    """Scale the axes to the grid, and return where to evaluate the theory."""
    q = np.unique(dataset.q)
    if q[0] > 0 and np.median(q) < q[-1] / 8:
        ax.set_xscale("log")
        return np.geomspace(q[0], q[-1], 300)
    if q.size == 1:
        return np.linspace(0, 1, 300)
    margin = 0.06 * (q[-1] - q[0])
    return np.linspace(max(q[0] - margin, 0), min(q[-1] + margin, 1), 300)


def _stationary(ax: Axes, shade: str, curve: Curve, q: NDArray[np.float64]) -> None:
    q_c = curve.theory(theory.q_c)
    if q[0] < q_c < q[-1]:
        q = np.union1d(q, q_c)
        ax.plot(q_c, 0, marker=6, markersize=4, color=shade, linestyle="none")
    style.line(ax, shade, style.STATIONARY, q, curve.theory(theory.p0, q=q))


def p0_vs_q(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Late-time P0 against q over the t = ∞ theory, and over `p0_finite` if it is there. Wedges mark q_c."""
    title, curves = split(dataset, "q")
    with style.drawing_on(ax) as ax:
        q = _q_axis(ax, dataset)
        for index, curve in enumerate(curves):
            data, shade = curve.data, style.colour(index)
            style.symbols(ax, index, curve.label, data.q, data.p0, data.p0_err)
            _stationary(ax, shade, curve, q)
            if "p0_finite" in data and data.q.size > 4:
                style.line(ax, shade, style.FINITE, data.q, data.p0_finite)
        style.finish(ax, "$q$", "$P_0$", at_the_end(title, dataset))
    return ax


def p0_at_times(
    dataset: xr.Dataset, ax: Axes | None = None, *, times: ArrayLike | None = None, difference: bool = False
) -> Axes:
    """P0 against q over the window that ends at the recorded time nearest to each of `times`.

    The default is the last time and three decades before it, or past 1e12 the last with 1e5, 1e10 and 1e30.
    Beside τ = 1, other τ get only the last of the times. With `difference`, the t = ∞ theory is subtracted.
    """
    title, curves = split(dataset, "q", most=4)
    last = dataset.t.values[-1]
    usual = (
        np.maximum(last / 10.0 ** np.arange(4), 1)
        if last <= 1e12
        else np.minimum([1e5, 1e10, 1e30, last], last)
    )
    recorded = np.unique(dataset.t.sel(t=usual if times is None else np.ravel(times), method="nearest"))
    with_base = any(curve.is_base for curve in curves)
    with style.drawing_on(ax) as ax:
        q, index = _q_axis(ax, dataset), 0
        for curve in sorted(curves, key=lambda curve: not curve.is_base):
            zero = curve.theory(theory.p0) if difference else 0
            if difference:
                style.line(ax, "black", style.STATIONARY, q, 0 * q)
            else:
                _stationary(ax, "black", curve, q)
            for t in recorded[-1:] if with_base and not curve.is_base else recorded:
                plain = len(curves) == 1 or curve.label == "$τ$ = 1"
                label = time_label(t) + ("" if plain else f", {curve.label}")
                mean, error = pool_seeds(curve.data.sel(t=t), "p0_window")
                style.symbols(ax, index, label, curve.data.q, mean - zero, error)
                index += 1
        style.finish(ax, "$q$", "$P_0$ less theory" if difference else "$P_0$", title)
    return ax
