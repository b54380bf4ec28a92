"""The localization length from a simulated profile."""

import numpy as np
import xarray as xr

from memwalk import theory
from memwalk.fits._seeds import bootstrap
from memwalk.model.theories import predicted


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


def localization_length(dataset: xr.Dataset) -> xr.Dataset:
    """`xi`, `xi_err` and `xi_theory`, from the late-time occupation. They are NaN for Lévy flights."""
    result = bootstrap(dataset.occupation, _length)
    result["xi_theory"] = predicted(theory.xi, dataset)
    return result.where(dataset.mu == 2)
