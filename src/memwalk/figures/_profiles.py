"""The walker's late-time distribution in space, and its width."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk import fits, theory
from memwalk.figures import _style as style
from memwalk.figures._curves import at_the_end, split

_TAIL: style.Key = (":", "power-law tail")


def profile(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Probability per site of the first coordinate n ≥ 0, with the t = ∞ profile and its Lévy tail.

    Simulation and profile are averaged over the same bins. The overflow bin is not drawn, nor are
    those whose error bar would run down to 0.
    """
    bins = dataset.isel(bin=np.flatnonzero((dataset.bin_lo >= 0) & np.isfinite(dataset.bin_hi)))
    title, curves = split(bins)
    low, high = bins.bin_lo.values, bins.bin_hi.values
    sites, n = high - low + 1, np.sqrt(low * high)
    with style.drawing_on(ax) as ax:
        densities = []
        for index, curve in enumerate(curves):
            mass, error = fits.pool_seeds(curve.data, "occupation")
            densities.append(style.positive(mass.where(~(error > 0.999 * mass)) / sites))
            style.symbols(ax, index, curve.label, n, densities[-1], error / sites)
            # The bins of a Lévy tail lie so close that they would hide a line of their own colour.
            shade = style.colour(index) if curve.value("mu") == 2 or len(curves) > 2 else "black"
            expected = curve.theory(theory.profile_mass, lo=low, hi=high) / sites
            style.line(ax, shade, style.STATIONARY, n, style.positive(expected))
            style.line(
                ax, shade, _TAIL, n.round(), style.positive(curve.theory(theory.levy_tail, n=n.round()))
            )
        style.log_y(ax, densities)
        farthest = n[np.isfinite(densities).any(axis=0)].max(initial=4)
        if (dataset.mu < 2).any():
            ax.set_xscale("symlog", linthresh=1, linscale=0.6)
            ax.set_xlim(-0.4, 2 * farthest)
        else:
            ax.set_xlim(-0.03 * farthest, 1.05 * farthest)
        style.finish(ax, "$n$", "$P_n$", at_the_end(title, dataset))
    return ax


def localization_length(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """ξ from the simulated profiles against q, over the t = ∞ theory. For nearest neighbours."""
    if (dataset.mu != 2).any():
        raise ValueError("a Lévy flight has no localization length; select dataset.sel(mu=2)")
    title, curves = split(dataset, "q")
    q = np.linspace(dataset.q.values.min(), dataset.q.values.max(), 300)
    with style.drawing_on(ax) as ax:
        lengths = []
        for index, curve in enumerate(curves):
            fit = fits.localization_length(curve.data)
            lengths.append(style.positive(fit.xi))
            style.symbols(ax, index, curve.label, fit.q, lengths[-1], fit.xi_err)
            style.line(
                ax, style.colour(index), style.STATIONARY, q, style.positive(curve.theory(theory.xi, q=q))
            )
        style.log_y(ax, lengths)
        style.finish(ax, "$q$", "$ξ$", at_the_end(title, dataset))
    return ax
