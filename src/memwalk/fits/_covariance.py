"""How fast the walker's present position forgets its past."""

import xarray as xr

from memwalk.fits._polynomial import last_decades, power_law_exponent
from memwalk.fits._seeds import bootstrap


def covariance_decay(dataset: xr.Dataset, *, decades: float = 2) -> xr.Dataset:
    """The covariance that the theory drops, with an `_err` for each of three numbers.

    `covariance` is its last value, `relative` that over P0², which is what the theory keeps in its place, and
    `exponent` the slope of its logarithm against ln t over the last `decades`.
    """
    late = last_decades(dataset, decades)

    def estimate(both: xr.DataArray) -> xr.Dataset:
        covariance, p0 = (both.sel(variable=name, drop=True) for name in ("covariance", "p0_window"))
        last, kept = covariance.isel(t=-1, drop=True), p0.isel(t=-1, drop=True) ** 2
        exponent = power_law_exponent(covariance, late.t)
        return xr.Dataset({"covariance": last, "relative": last / kept.where(kept > 0), "exponent": exponent})

    return bootstrap(late[["covariance", "p0_window"]].to_dataarray(), estimate)
