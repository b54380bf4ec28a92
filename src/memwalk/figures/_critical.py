"""The critical point: where it is, and its exponents."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk.figures import _style as style
from memwalk.figures._curves import at_the_end, named, split
from memwalk.fits._threshold import estimate_threshold

_PREDICTED: style.Key = ("-", "predicted slope")
_PAPER: style.Key = (":", "slope $-β/μ$")
_Q_C: style.Key = (":", "$q_c$, theory")


def threshold(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The curvature of 1/P0 in ln t against q, whose zero estimates q_c (`memwalk.fits.threshold`)."""
    title, curves = split(dataset, "q")
    with style.drawing_on(ax) as ax:
        ax.axhline(0, color="0.6", linewidth=0.6)
        lowest = []
        for index, curve in enumerate(curves):
            fit, shade = estimate_threshold(curve.data), style.colour(index)
            style.symbols(ax, index, curve.label, fit.q, fit.curvature, fit.curvature_err)
            style.line(ax, shade, style.FINITE, fit.q, fit.curvature_control)
            style.line(ax, shade, _Q_C, [fit.q_c_theory.item()] * 2, [-1, 1])
            ax.errorbar(fit.q_c.item(), 0, xerr=fit.q_c_err.item(), fmt="*", color="black", ms=5, zorder=4)
            lowest.append(fit.curvature.fillna(0).min().item())
        # Far below q_c the curvature is tens of times larger than where it matters, and is cut off.
        unit = min(1, (12 / np.log(2.0 * dataset.attrs["t_max"])) ** 2)
        ax.set_ylim(min(-0.015 * unit, 1.2 * min(lowest)), max(0.04 * unit, 2 * max(lowest)))
        style.finish(ax, "$q$", r"curvature of $1/P_0$ in $\ln\,t$", at_the_end(title, dataset))
    return ax


def critical_scaling(
    dataset: xr.Dataset, ax: Axes | None = None, *, exponent: Literal["beta", "nu"] = "beta"
) -> Axes:
    """P0 (for β) or the profile's width (for ν) against q − q_c. The dataset is `memwalk.fits.critical_scaling`'s."""
    if "walk" not in dataset.dims:
        raise ValueError("this figure takes the result of memwalk.fits.critical_scaling, not a sweep")
    if exponent not in ("beta", "nu"):
        raise ValueError(f"exponent must be 'beta' or 'nu', got {exponent!r}")
    name, sign, ylabel = ("p0", 1, "$P_0$") if exponent == "beta" else ("width", -1, "median of $|n|$")
    distance = dataset.distance.values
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
