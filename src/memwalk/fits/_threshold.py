"""q_c from simulation alone.

A localized walker relaxes in ln t at the rate q* ∝ P0, so at q_c, where there is no other scale, P0 ∝ 1/ln t.
Against ln t, 1/P0 therefore bends up below q_c, is straight at q_c, and levels off above it.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from memwalk import theory
from memwalk.fits._polynomial import fit_in_log, last_decades
from memwalk.fits._seeds import bootstrap
from memwalk.model.theories import predicted


def _crossing(curvature: NDArray[np.float64], q: NDArray[np.float64]) -> NDArray[np.float64]:
    """Where the curvature turns negative, along the last axis.

    Noise adds changes of sign, and so does a P0 that rises with time, far above q_c. The one taken starts the
    stretch of q in which negative values outnumber positive ones by the most.
    """
    balance = np.nancumsum(np.sign(curvature), axis=-1)
    peak = np.maximum.accumulate(balance, axis=-1)
    last_peak = np.maximum.accumulate(np.where(balance == peak, np.arange(q.size), 0), axis=-1)
    below = np.take_along_axis(last_peak, (peak - balance).argmax(axis=-1)[..., None], axis=-1)
    above = np.minimum(below + 1, q.size - 1)
    high, low = (np.take_along_axis(curvature, i, axis=-1) for i in (below, above))
    drop = np.where((high > 0) & (low <= 0), high - low, np.nan)
    return (q[below] + (q[above] - q[below]) * high / drop)[..., 0]


def _estimate(p0: xr.DataArray, times: xr.DataArray) -> xr.Dataset:
    level, _, bend = fit_in_log(1 / p0.where(p0 > 0), times, 2)
    curvature = 2 * bend / level.where(level > 0)
    q_c = xr.apply_ufunc(_crossing, curvature, p0.q, input_core_dims=[["q"], ["q"]])
    return xr.Dataset({"curvature": curvature, "q_c": q_c})


def threshold(dataset: xr.Dataset, *, decades: float = 3) -> xr.Dataset:
    """The q at which 1/P0 is straight in ln t over the last `decades` of time.

    Gives `curvature` and `q_c` with their `_err`, and `curvature_control` and `q_c_control`, which are the same
    estimate on the finite-time theory. The gap from `q_c_control` to `q_c_theory` is the method's own bias there.
    `q_c` is NaN if the grid of q does not bracket a change of sign.
    """
    if "q" not in dataset.dims:
        raise ValueError("the threshold needs a range of q, and this dataset has one value selected")
    late = last_decades(dataset, decades)
    middles = late.t - (late.window - 1) // 2
    result = bootstrap(late.p0_window, lambda p0: _estimate(p0, middles))

    control = _estimate(predicted(theory.p0_t, late, t=middles), middles)
    return result.assign(
        curvature_control=control.curvature,
        q_c_control=control.q_c,
        q_c_theory=predicted(theory.q_c, late),
    )
