"""Power laws: the decay of the covariance in a sweep, and the exponents β and ν of the numerical theory."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from memwalk import theory
from memwalk.analysis.checks import needs
from memwalk.fits._seeds import bootstrap, count_seeds, only_with_errors, warn_of_flaws

_DISTANCES = np.logspace(-8, -2, 13)
_NEAR, _FURTHER = slice(1.001e-6), slice(0.999e-6, 1.001e-4)
_SITES = np.unique(np.round(np.logspace(0, 60, 601)))


def _power_law_exponent(values: xr.DataArray, x: xr.DataArray) -> xr.DataArray:
    """The slope of ln values against ln x; NaN unless there are two or more values, and all are positive."""
    (dim,) = x.dims
    logs = xr.DataArray(np.log(x.values) - np.log(x.values).mean(), dims=[dim])
    weights = logs / (logs**2).sum() if x.size > 1 else logs * np.nan
    return xr.dot(xr.apply_ufunc(np.log, values.where(values > 0)), weights, dim=[dim])


def _last_decades(dataset: xr.Dataset, decades: float) -> xr.Dataset:
    """The dataset at the recorded times within so many decades of the last."""
    return dataset.sel(t=slice(max(dataset.t.values[-1] / 10**decades, 1), None))


@needs("covariance p0_window", over="t", walk=False)
def covariance_decay(dataset: xr.Dataset, *, decades: float = 2) -> xr.Dataset:
    """The size and the decay of the covariance that the theory drops.

    Parameters
    ----------
    dataset
        A sweep. Errors come from resampling its seeds, so a point needs two or more.
    decades
        The slope is fitted over the last so many decades of time.

    Returns
    -------
    xarray.Dataset
        `covariance` at the last time; `relative`, that over P0², which the theory keeps in its place; and
        `exponent`, the slope of its logarithm against ln t. Each has an `_err`. A value that would have
        no error is NaN, and `flaw` and a warning say why.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=[0, 1], t_max=1000, walkers=200)
    >>> fit = memwalk.fits.covariance_decay(sweep)
    >>> bool((fit.relative < 1).all())
    True
    """
    late = _last_decades(dataset, decades)

    def estimate(both: xr.DataArray) -> xr.Dataset:
        covariance, p0 = (both.sel(variable=name, drop=True) for name in ("covariance", "p0_window"))
        last, kept = covariance.isel(t=-1, drop=True), p0.isel(t=-1, drop=True) ** 2
        exponent = _power_law_exponent(covariance, late.t)
        return xr.Dataset({"covariance": last, "relative": last / kept.where(kept > 0), "exponent": exponent})

    fit = only_with_errors(
        bootstrap(late[["covariance", "p0_window"]].to_dataarray(), estimate),
        count_seeds(late.p0_window.isel(t=-1, drop=True)),
        "the covariance is not above its noise at all the fitted times",
    )
    warn_of_flaws(fit, "exponent", "points")
    return fit


def _median_distance(q: NDArray[np.float64], gamma: float, mu: float, d: int) -> NDArray[np.float64]:
    """The median of |n|. It is read off the profile, so that ν does not follow from β by definition."""
    inside = 1 - 2 * np.asarray(theory.profile_mass(_SITES, np.inf, q[:, None], gamma, mu, d))
    # The sites |n| < N fill the interval |x| < N − ½.
    edges = np.log(_SITES - 0.5)
    return np.exp([np.interp(0.5, row, edges, left=np.nan, right=np.nan) for row in inside])


def _exponent(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The slope nearest to q_c, and how far it may be from its limit.

    At worst a slope approaches its limit like 1/ln(q − q_c). Then the slope around 1e-7 has 2.5 times as far to go
    as it has come since 1e-5.
    """
    near, further = (values.sel(distance=distances) for distances in (_NEAR, _FURTHER))
    slope = _power_law_exponent(near, near.distance)
    return slope, 2.5 * abs(slope - _power_law_exponent(further, further.distance))


def critical_scaling(walks: Iterable[tuple[float, int]], *, gamma: float = 0.5) -> xr.Dataset:
    """The exponents β and ν, fitted to the numerical theory. No simulation enters.

    Parameters
    ----------
    walks
        Pairs (μ, d).
    gamma
        The probability of staying on the trap.

    Returns
    -------
    xarray.Dataset
        Over `walk`: `p0` and the profile's `width` against `distance` = q − q_c, from 1e-8 to 1e-2; their slopes
        `beta` and `nu` up to 1e-6, each with an `_err` from how the slope still changes; the predicted
        `beta_theory` and `nu_theory`; and `nu_paper` = β/μ, which differs from `nu_theory` for d < μ. Where a slope
        cannot be formed it is NaN, and `flaw` and a warning say why.

    Examples
    --------
    >>> import memwalk
    >>> memwalk.fits.critical_scaling([(2, 1), (2, 3)]).beta.values.round(2)
    array([1., 2.])
    """
    pairs = list(walks) if isinstance(walks, Iterable) and not isinstance(walks, xr.Dataset) else []
    if not pairs or any(np.shape(pair) != (2,) for pair in pairs):
        raise TypeError(
            "fits.critical_scaling fits the theory, not a sweep: it takes pairs (mu, d), as in [(2, 3), (0.5, 1)]"
        )
    mu, d = (xr.DataArray(list(values), dims="walk") for values in zip(*pairs, strict=True))
    distance = xr.DataArray(_DISTANCES, coords={"distance": _DISTANCES})
    q = xr.DataArray(theory.q_c(gamma, mu, d)) + distance
    widths = [_median_distance(row, gamma, *walk) for row, walk in zip(q.values, pairs, strict=True)]
    curves = xr.Dataset(
        {"p0": theory.p0(q, gamma, mu, d), "width": (q.dims, np.array(widths))},
        coords={"mu": mu, "d": d, "gamma": gamma},
    )
    (beta, beta_err), (nu, nu_err) = _exponent(curves.p0), _exponent(1 / curves.width)
    fit = curves.assign(
        beta=beta,
        beta_err=beta_err,
        nu=nu,
        nu_err=nu_err,
        beta_theory=theory.beta(mu, d),
        nu_theory=theory.nu(mu, d),
        nu_paper=theory.beta(mu, d) / mu,
        flaw=xr.where(
            (beta + nu).isnull(), "P0 is too small, or the profile too wide, this close to q_c", ""
        ),
    )
    warn_of_flaws(fit, "exponents", "walks", stacklevel=3)
    return fit
