"""q_c from simulation alone.

A localized walker relaxes in ln t at the rate q* ∝ P0, so at q_c, where there is no other scale, P0 ∝ 1/ln t.
Against ln t, 1/P0 therefore bends up below q_c, is straight at q_c, and levels off above it.
"""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from memwalk import theory
from memwalk.analysis.checks import needs, vetted
from memwalk.analysis.predictions import predicted
from memwalk.fits._power_laws import fit_in_log, last_decades
from memwalk.fits._seeds import bootstrap
from memwalk_kernels.schedule import DENSE_UP_TO

# The curvature is far from linear in q, so a zero between distant values is a guess.
_WIDEST_STEP = 0.1  # over q_c
_GREATEST_BIAS = 0.1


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


def _fitted_times(dataset: xr.Dataset, decades: float, since: float) -> xr.Dataset:
    late = last_decades(dataset, decades)
    if "history" not in dataset.attrs or late.t[0] <= since or late.t[-1] <= DENSE_UP_TO:
        return late
    # One time a decade throughout, or the densely recorded start would outweigh the rest.
    late = dataset.sel(t=slice(since, None))
    return late.isel(t=np.abs(np.log10(late.t.values) - np.log10(late.t.values).round()) < 1e-9)


def estimate_threshold(dataset: xr.Dataset, decades: float = 3, since: float = 1e6) -> xr.Dataset:
    """`threshold`, without its warning."""
    if dataset.window.ndim > 1 or dataset.window.isnull().any():
        raise ValueError("the threshold takes sweeps of one t_max; fit each before joining them")
    late = _fitted_times(vetted(dataset), decades, since)
    middles = late.t - (late.window - 1) // 2
    fit = bootstrap(late.p0_window, lambda p0: _estimate(p0, middles))
    control, exact = _estimate(predicted(theory.p0_t, late, t=middles), middles), predicted(theory.q_c, late)

    of_history = xr.zeros_like(fit.q_c)
    if "p0_window_bias" in late:  # the same estimate with a quarter of the slots is off by four times as much
        quarter = (late.p0_window + 3 * late.p0_window_bias).compute()
        of_history = (
            _estimate(quarter.mean("seed") if "seed" in quarter.dims else quarter, middles).q_c - fit.q_c
        ) / 3
    of_method = control.q_c - exact

    q = late.q.values
    step = xr.apply_ufunc(
        lambda q_c: np.diff(q, prepend=np.nan, append=np.nan)[np.searchsorted(q, q_c)], fit.q_c
    )
    flaws = {
        "the curvature does not change sign within this range of q": fit.q_c.isnull(),
        "the values of q around it are more than a tenth apart": step > _WIDEST_STEP * fit.q_c,
        "t_max is too short: the method is off by more than a tenth": abs(of_method)
        > _GREATEST_BIAS * fit.q_c,
        "history is too small: with a quarter of it there is no estimate": of_history.isnull(),
    }
    flaw = xr.full_like(fit.q_c, "", dtype=object)
    for words, found in reversed(flaws.items()):
        flaw = flaw.where(~found, words)
    sound = flaw == ""
    return fit.assign(
        q_c=fit.q_c.where(sound),
        q_c_err=np.hypot(fit.q_c_err, np.hypot(of_method.fillna(0), of_history)).where(sound),
        q_c_scatter=fit.q_c_err.where(sound),
        q_c_history_bias=of_history.where(sound),
        flaw=flaw.astype(str),
        curvature_control=control.curvature,
        q_c_control=control.q_c,
        q_c_theory=exact,
    )


@needs("p0_window window", over="q t")
def threshold(dataset: xr.Dataset, *, decades: float = 3, since: float = 1e6) -> xr.Dataset:
    """q_c from simulation alone: the q at which 1/P0 is straight in ln t.

    Parameters
    ----------
    dataset
        A sweep with a range of q. The error needs two or more seeds at the values of q around q_c.
    decades, since
        The fit covers the last `decades` of time. With a bounded history past t = 1e10, it starts at `since` if
        that is earlier.

    Returns
    -------
    xarray.Dataset
        `q_c`, and `q_c_err`, which adds three parts in quadrature: `q_c_scatter` between seeds, `q_c_history_bias`,
        and the method's own bias. That is the gap from `q_c_control`, the same estimate on the finite-time theory,
        to `q_c_theory`; where there is no such theory, the error lacks this part. Also `curvature`, with its `_err`
        and `_control`. Where the data cannot support an estimate, `q_c` is NaN, and `flaw` and a warning say why.

    Examples
    --------
    A walk on a line has q_c = 0, so there is nothing to find. `paper_long_threshold.yaml` has a sweep that does.

    >>> import warnings
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=[0, 1], t_max=1000, walkers=200)
    >>> with warnings.catch_warnings(action="ignore"):
    ...     fit = memwalk.fits.threshold(sweep)
    >>> fit.q_c.item(), fit.q_c_theory.item()
    (nan, 0.0)
    """
    fit = estimate_threshold(dataset, decades, since)
    if flaws := sorted(set(fit.flaw.values.flat) - {""}):
        warnings.warn(
            f"no q_c for {int(fit.q_c.isnull().sum())} of {fit.q_c.size} curves: {'; '.join(flaws)}",
            stacklevel=3,
        )
    return fit
