"""The localization length from a simulated profile."""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr

from memwalk import theory
from memwalk.analysis.checks import needs, vetted
from memwalk.analysis.predictions import predicted
from memwalk.fits._seeds import bootstrap, count_seeds, only_with_errors, warn_of_flaws

# The mean squared displacement may grow by this share in the last fifth of ln t, for a profile to count as settled.
_MOST_GROWTH = 0.01


def _length(occupation: xr.DataArray) -> xr.Dataset:
    """Off the trap P_n ∝ r^|n|, and ξ = √r/(1 − r).

    The likeliest r is the share of outward steps that are survived. A walker beyond the single-site bins is
    known only to have survived all of those.
    """
    single = occupation.bin_lo == occupation.bin_hi
    distance = abs(occupation.bin)
    steps = np.minimum(distance, distance.where(single).max() + 1) - 1
    outside = occupation.where(distance > 0, 0)
    survived, stopped = xr.dot(outside, steps, dim="bin"), xr.dot(outside, single, dim="bin")
    survived, stopped = survived.clip(min=0), stopped.where(stopped > 0)
    return xr.Dataset({"xi": (survived * (survived + stopped)) ** 0.5 / stopped})


def estimate_length(dataset: xr.Dataset) -> xr.Dataset:
    """Return `xi` and `xi_err` for a figure, which can draw the value of a single seed without an error bar."""
    return bootstrap(dataset.occupation, _length).where(dataset.mu == 2)


def _still_widening(dataset: xr.Dataset) -> xr.DataArray:
    """Where the mean squared displacement grew in the last fifth of ln t, beyond its noise."""
    if "msd" not in dataset or "t" not in dataset.dims:
        return xr.DataArray(False)
    ends = dataset.msd.sel(t=[dataset.t.values[-1] ** 0.8, dataset.t.values[-1]], method="nearest")

    def growth(msd: xr.DataArray) -> xr.Dataset:
        before, after = msd.isel(t=0, drop=True), msd.isel(t=1, drop=True)
        return xr.Dataset({"growth": after / before.where(before > 0) - 1})

    fit = bootstrap(ends, growth)
    return fit.growth > _MOST_GROWTH + 2 * fit.growth_err


@needs("occupation bin_lo bin_hi", over="bin")
def localization_length(dataset: xr.Dataset) -> xr.Dataset:
    """The length ξ over which the profile decays at t_max.

    Parameters
    ----------
    dataset
        A sweep. Errors come from resampling its seeds, so a point needs two or more.

    Returns
    -------
    xarray.Dataset
        `xi`, `xi_err` and `xi_theory`, in sites. Where there is no length with an error, as for Lévy flights,
        `xi` is NaN, and `flaw` and a warning say why. `widening` and a warning mark a profile that is seen to be
        still growing, so that `xi` falls short of its value at t = ∞, which `xi_theory` is.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=[0, 1], t_max=1000, walkers=200)
    >>> memwalk.fits.localization_length(sweep).xi_theory.values.ravel().round(1)
    array([4.8, 1.7])
    """
    seeds = count_seeds(dataset.occupation.isel(bin=0, drop=True))
    fit = only_with_errors(estimate_length(dataset), seeds, "too few walkers are near the trap and off it")
    fit["flaw"] = fit.flaw.where(dataset.mu == 2, "a Lévy flight has no localization length")
    fit["widening"] = fit.xi.notnull() & _still_widening(dataset)
    fit["xi_theory"] = predicted(theory.xi, vetted(dataset)).where(dataset.mu == 2)
    warn_of_flaws(fit, "xi", "points")
    if fit.widening.any():
        warnings.warn(
            f"the profile is still widening at {int(fit.widening.sum())} of {fit.widening.size} points, "
            "so xi falls short of its value at t = ∞",
            stacklevel=3,
        )
    return fit
