"""How fast the walker's present position forgets its past."""

from __future__ import annotations

import xarray as xr

from memwalk.fits._input import needs
from memwalk.fits._polynomial import last_decades, power_law_exponent
from memwalk.fits._seeds import bootstrap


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
        `exponent`, the slope of its logarithm against ln t. Each has an `_err`.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=[0, 1], t_max=1000, walkers=200)
    >>> fit = memwalk.fits.covariance_decay(sweep)
    >>> bool((fit.relative < 1).all())
    True
    """
    late = last_decades(dataset, decades)

    def estimate(both: xr.DataArray) -> xr.Dataset:
        covariance, p0 = (both.sel(variable=name, drop=True) for name in ("covariance", "p0_window"))
        last, kept = covariance.isel(t=-1, drop=True), p0.isel(t=-1, drop=True) ** 2
        exponent = power_law_exponent(covariance, late.t)
        return xr.Dataset({"covariance": last, "relative": last / kept.where(kept > 0), "exponent": exponent})

    return bootstrap(late[["covariance", "p0_window"]].to_dataarray(), estimate)
