"""The localization length from a simulated profile."""

from __future__ import annotations

import numpy as np
import xarray as xr

from memwalk import theory
from memwalk.analysis.checks import needs, vetted
from memwalk.analysis.predictions import predicted
from memwalk.fits._seeds import bootstrap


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


@needs("occupation bin_lo bin_hi", over="bin")
def localization_length(dataset: xr.Dataset) -> xr.Dataset:
    """The length ξ over which the late-time profile decays.

    Parameters
    ----------
    dataset
        A sweep. Errors come from resampling its seeds, so a point needs two or more.

    Returns
    -------
    xarray.Dataset
        `xi`, `xi_err` and `xi_theory`, in sites. They are NaN for Lévy flights.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=[0, 1], t_max=1000, walkers=200)
    >>> memwalk.fits.localization_length(sweep).xi_theory.values.ravel().round(1)
    array([4.8, 1.7])
    """
    result = bootstrap(dataset.occupation, _length)
    result["xi_theory"] = predicted(theory.xi, vetted(dataset))
    return result.where(dataset.mu == 2)
