"""The walker's late-time distribution in space, and its width."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk import theory
from memwalk.analysis.checks import needs
from memwalk.fits import pool_seeds
from memwalk.fits._length import estimate_length
from memwalk.plotting import style
from memwalk.plotting.curves import split
from memwalk.plotting.sites import telling_bins

_TAIL: style.Key = (":", "power-law tail")


@needs("occupation occupation_err bin_lo bin_hi", over="bin")
def profile(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Probability per site of the first coordinate n, with the t = ∞ profile and its Lévy tail.

    Simulation and profile are averaged over the same bins. The overflow bin is not drawn, nor are
    those whose error bar would run down to 0, nor is n < 0 if the walk is symmetric about the origin.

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
    >>> ax = memwalk.figures.profile(sweep)
    """
    bins = telling_bins(dataset)
    title, curves = split(bins, late=True)
    low, high = bins.bin_lo.values, bins.bin_hi.values
    sites, n = high - low + 1, np.sign(low) * np.sqrt(low * high)
    with style.drawing_on(ax) as ax:
        densities = []
        for index, curve in enumerate(curves):
            mass, error = (values.values for values in pool_seeds(curve.data, "occupation"))
            densities.append(style.positive(np.where(error > 0.999 * mass, 0, mass) / sites))
            style.symbols(ax, index, curve.label, n, densities[-1], error / sites)
            # The bins of a Lévy tail lie so close that they would hide a line of their own colour.
            shade = style.colour(index) if curve.value("mu") == 2 or len(curves) > 2 else "black"
            expected = curve.theory(theory.profile_mass, lo=low, hi=high) / sites
            style.line(ax, shade, style.STATIONARY, n, style.positive(expected))
            style.line(
                ax, shade, _TAIL, n.round(), style.positive(curve.theory(theory.levy_tail, n=n.round()))
            )
        style.log_y(ax, densities)
        seen = n[np.isfinite(densities).any(axis=0)]
        first, last = seen.min(initial=0), seen.max(initial=4)
        if (dataset.mu < 2).any():
            ax.set_xscale("symlog", linthresh=1, linscale=0.6)
            step = 1 + int(np.log10(last * max(-first, 1))) // 6
            powers = 10.0 ** np.arange(step if step > 1 else 0, np.log10(2 * max(last, -first)), step)
            ax.set_xticks([*-powers, 0, *powers])
            ax.set_xlim(2 * first - 0.4, 2 * last)
        else:
            ax.set_xlim(first - 0.03 * (last - first), last + 0.05 * (last - first))
        style.finish(ax, "$n$", "$P_n$", title)
    return ax


@needs("occupation bin_lo bin_hi", over="bin")
def localization_length(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The length ξ over which the simulated profiles decay, against q, over the t = ∞ theory.

    Parameters
    ----------
    dataset
        A sweep of nearest-neighbour walks (μ = 2). Error bars need two or more seeds.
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
    >>> ax = memwalk.figures.localization_length(sweep)
    """
    if (dataset.mu != 2).any():
        raise ValueError("a Lévy flight has no localization length; select dataset.sel(mu=2)")
    title, curves = split(dataset, "q", late=True)
    q = np.linspace(dataset.q.values.min(), dataset.q.values.max(), 300)
    with style.drawing_on(ax) as ax:
        lengths = []
        for index, curve in enumerate(curves):
            fit = estimate_length(curve.data)
            lengths.append(style.positive(fit.xi))
            style.symbols(ax, index, curve.label, fit.q, lengths[-1], fit.xi_err)
            style.line(
                ax, style.colour(index), style.STATIONARY, q, style.positive(curve.theory(theory.xi, q=q))
            )
        style.log_y(ax, lengths)
        style.finish(ax, "$q$", "$ξ$", title)
    return ax
