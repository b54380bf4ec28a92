"""The critical point: where it is, and its exponents."""

from __future__ import annotations

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk.analysis.checks import needs
from memwalk.fits._threshold import estimate_threshold
from memwalk.plotting import style
from memwalk.plotting.curves import split
from memwalk.plotting.text import named

_PREDICTED: style.Key = ("-", "predicted slope")
_PAPER: style.Key = (":", "slope $-β/μ$")
_Q_C: style.Key = (":", "$q_c$, theory")
_ESTIMATE: style.Key = ("*", "$q_c$, estimate")


@needs("p0_window window", over="t")
def threshold(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The curvature of 1/P0 in ln t against q, whose zero estimates q_c (`memwalk.fits.threshold`).

    Parameters
    ----------
    dataset
        A sweep with a fine range of q around q_c.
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
    >>> ax = memwalk.figures.threshold(sweep)
    """
    title, curves = split(dataset, "q", late=True)
    with style.drawing_on(ax) as ax:
        ax.axhline(0, color="0.6", linewidth=0.6)
        lowest = []
        for index, curve in enumerate(curves):
            fit, shade = estimate_threshold(curve.data), style.colour(index)
            style.symbols(ax, index, curve.label, fit.q, fit.curvature, fit.curvature_err)
            style.line(ax, shade, style.FINITE, fit.q, fit.curvature_control)
            style.line(ax, shade, _Q_C, [fit.q_c_theory.item()] * 2, [-1, 1])
            style.mark(ax, "black", _ESTIMATE, fit.q_c.item(), 0, fit.q_c_err.item())
            lowest.append(fit.curvature.fillna(0).min().item())
        # Far below q_c the curvature is tens of times larger than where it matters, and is cut off.
        unit = min(1, (12 / np.log(2.0 * dataset.attrs["t_max"])) ** 2)
        ax.set_ylim(min(-0.015 * unit, 1.2 * min(lowest)), max(0.04 * unit, 2 * max(lowest)))
        style.finish(ax, "$q$", r"curvature of $1/P_0$ in $\ln\,t$", title)
    return ax


@needs("width p0 beta_theory nu_theory nu_paper", over="distance", walk=False)
def critical_scaling(
    dataset: xr.Dataset, ax: Axes | None = None, *, exponent: Literal["beta", "nu"] = "beta"
) -> Axes:
    """P0 or the width of the profile against q − q_c, in theory, with the predicted slopes.

    Parameters
    ----------
    dataset
        The result of `memwalk.fits.critical_scaling`.
    ax
        Where to draw. By default, a new figure one column wide.
    exponent
        "beta" draws P0, and "nu" the width.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> scaling = memwalk.fits.critical_scaling([(2, 1)])
    >>> ax = memwalk.figures.critical_scaling(scaling, exponent="nu")
    """
    if exponent not in ("beta", "nu"):
        raise ValueError(f"exponent must be 'beta' or 'nu', got {exponent!r}")
    if exponent == "beta":
        name, sign, ylabel = "p0", 1, "$P_0$"
    else:
        name, sign, ylabel = "width", -1, "median of $|n|$"
    distance = dataset.distance.values
    dataset = dataset if "walk" in dataset.dims else dataset.expand_dims("walk")
    with style.drawing_on(ax) as ax:
        for index in range(dataset.sizes["walk"]):
            walk = dataset.isel(walk=index)
            values, slopes = style.positive(walk[name]), {_PREDICTED: walk[f"{exponent}_theory"].item()}
            if exponent == "nu" and walk.nu_paper != walk.nu_theory:
                slopes[_PAPER] = walk.nu_paper.item()
            style.symbols(ax, index, named(walk, ("mu", "d")), distance, values, None)
            for key, slope in slopes.items():
                predicted = values[0] * (distance / distance[0]) ** (sign * slope)
                style.line(ax, style.colour(index), key, distance, predicted)
        ax.set_xscale("log")
        style.log_y(ax, [dataset[name]])
        style.finish(ax, "$q-q_c$", ylabel, f"numerical theory, {named(dataset, ['gamma'])}")
    return ax
