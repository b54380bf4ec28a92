"""The exponents β and ν, fitted to the numerical solution of the stationary theory."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from memwalk import theory
from memwalk.fits._polynomial import power_law_exponent

_DISTANCES = np.logspace(-8, -2, 13)
_FITTED_UP_TO = 1.001e-6
_SITES = np.unique(np.round(np.logspace(0, 60, 601)))


def _median_distance(q: NDArray[np.float64], gamma: float, mu: float, d: int) -> NDArray[np.float64]:
    """The median of |n|. It is read off the profile, so that ν does not follow from β by definition."""
    inside = 1 - 2 * np.asarray(theory.profile_mass(_SITES, np.inf, q[:, None], gamma, mu, d))
    # The sites |n| < N fill the interval |x| < N − ½.
    edges = np.log(_SITES - 0.5)
    return np.exp([np.interp(0.5, row, edges, left=np.nan, right=np.nan) for row in inside])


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
        `beta` and `nu` up to 1e-6; the predicted `beta_theory` and `nu_theory`; and `nu_paper` = β/μ, which
        differs from `nu_theory` for d < μ.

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
    near = curves.sel(distance=slice(_FITTED_UP_TO))
    beta = theory.beta(mu, d)
    return curves.assign(
        beta=power_law_exponent(near.p0, near.distance),
        nu=-power_law_exponent(near.width, near.distance),
        beta_theory=beta,
        nu_theory=theory.nu(mu, d),
        nu_paper=beta / mu,
    )
