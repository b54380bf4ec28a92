"""q_c from a sweep as it is, with the finite-time theory beside it as a control."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from memwalk import theory
from memwalk.analysis.checks import needs, vetted
from memwalk.analysis.predictions import predicted
from memwalk.fits._crossing import LONG_RUN, Crossing, Curve, Flaw, Floats, curvature_of, find_crossing
from memwalk.fits._seeds import warn_of_flaws
from memwalk_kernels.schedule import DENSE_UP_TO

_DECADES, _SINCE = 3, 1e6


def _curves(dataset: xr.Dataset) -> tuple[xr.DataArray, list[xr.Dataset]]:
    """An array of zeros over the axes that tell curves apart, and the data of each curve in its order."""
    if dataset.window.ndim > 1 or dataset.window.isnull().any():
        raise ValueError("the threshold takes sweeps of one t_max; fit each before joining them")
    data = dataset[[name for name in ("p0_window", "p0_window_bias") if name in dataset]].compute()
    data = data.assign_coords(window=dataset.window)
    frame = xr.zeros_like(data.p0_window.isel(q=0, t=0, seed=0, drop=True, missing_dims="ignore"))
    places = (dict(zip(frame.dims, place, strict=True)) for place in np.ndindex(frame.shape))
    return frame.drop_attrs(deep=False), [data.isel(place) for place in places]


def _first_time(dataset: xr.Dataset, decades: float, since: float) -> float:
    t_max = float(dataset.t[-1])
    first = max(t_max / 10**decades, 1)
    return min(first, since) if t_max > DENSE_UP_TO else first


def _best_crossing(curve: Curve, first: float) -> tuple[Crossing, float]:
    """The crossing, and the last time of its fit.

    As time goes on the threshold sharpens and P0 falls, until the grid or the history no longer serve. So the fit
    ends early if that at least halves its error.
    """
    ends = [float(curve.t[-1])]
    while (earlier := 10.0 ** math.floor(0.8 * math.log10(ends[-1]))) >= max(LONG_RUN, first**2):
        ends.append(earlier)
    fits = [(find_crossing(curve, first, last), last) for last in ends]
    if errors := [crossing.error for crossing, _ in fits if not crossing.flaw]:
        return next(fit for fit in fits if not fit[0].flaw and fit[0].error <= 2 * min(errors))
    return next((fit for fit in fits if fit[0].flaw != Flaw.NO_CROSSING), fits[0])


def _first_zero(q: Floats, curvature: Floats) -> float:
    """Where a curvature without noise first turns negative; NaN if it does not."""
    turns = np.flatnonzero((curvature[:-1] > 0) & (curvature[1:] <= 0))
    if not turns.size:
        return math.nan
    pair = [turns[0] + 1, turns[0]]
    return float(np.interp(0, curvature[pair], q[pair]))


def _controlled(crossing: Crossing, control_error: float) -> Crossing:
    """A short run cannot show how far its crossing will move. Only the method's error on the theory can."""
    if crossing.flaw:
        return crossing
    if math.isnan(control_error):
        return crossing._replace(flaw=Flaw.SHORT)
    return crossing._replace(finite_time=max(crossing.finite_time, abs(control_error))).doubted()


def _fit_curve(data: xr.Dataset, first: float) -> dict[str, float | str | Floats]:
    """The variables of `threshold` for one curve."""
    curve = Curve.of(data)
    crossing, last = _best_crossing(curve, first)

    late = curve.between(first, last)
    in_theory = predicted(theory.p0_t, data, t=xr.DataArray(late.middles, dims="time"))
    control = curvature_of(in_theory.broadcast_like(data.q).transpose("q", ...).values, late.middles)
    q_c_control = _first_zero(curve.q, control)
    q_c_theory = predicted(theory.q_c, data).values.flat[0]
    if last < LONG_RUN:
        crossing = _controlled(crossing, q_c_control - q_c_theory)

    estimate = {
        "q_c": crossing.q_c,
        "q_c_err": crossing.error,
        "q_c_scatter": crossing.scatter,
        "q_c_history_bias": crossing.history_bias,
        "q_c_finite_time": crossing.finite_time,
        "q_c_interpolation": crossing.interpolation,
    }
    # From the bend over the whole span to the second derivative in ln t.
    unit = 2 / np.ptp(np.log(late.middles)) ** 2 if late.t.size > 1 else math.nan
    return {
        **(dict.fromkeys(estimate, math.nan) if crossing.flaw else estimate),
        "flaw": crossing.flaw.value,
        "fitted_until": last,
        "curvature": unit * crossing.curvature,
        "curvature_err": unit * crossing.curvature_err,
        "curvature_control": unit * control,
        "q_c_control": q_c_control,
        "q_c_theory": q_c_theory,
    }


def estimate_threshold(dataset: xr.Dataset, decades: float = _DECADES, since: float = _SINCE) -> xr.Dataset:
    """Return what `threshold` does, without its warning."""
    dataset = vetted(dataset).sortby("q")
    frame, curves = _curves(dataset)
    fits = [_fit_curve(curve, _first_time(dataset, decades, since)) for curve in curves]
    result = xr.Dataset(coords=frame.coords).assign_coords(q=dataset.q)
    for name in fits[0]:
        values = np.array([fit[name] for fit in fits])
        dims = frame.dims if values.ndim == 1 else (*frame.dims, "q")
        result[name] = dims, values.reshape(frame.shape + values.shape[1:])
    return result


def supported_threshold(dataset: xr.Dataset) -> xr.Dataset | None:
    """Return `estimate_threshold` if some curve of a sweep supports a q_c, and else None, mostly at little cost."""
    if dataset.sizes.get("q", 1) < 2 or dataset.sizes.get("seed", 1) < 2:
        return None
    first = _first_time(dataset, _DECADES, _SINCE)
    _, curves = _curves(dataset.sel(t=slice(math.sqrt(first), None)).sortby("q"))
    if all(_best_crossing(Curve.of(curve), first)[0].flaw for curve in curves):
        return None
    fit = estimate_threshold(dataset)
    return fit if fit.q_c.notnull().any() else None


@needs("p0_window window", over="q t")
def threshold(dataset: xr.Dataset, *, decades: float = _DECADES, since: float = _SINCE) -> xr.Dataset:
    """q_c from a sweep: the q at which 1/P0 is straight in ln t. `memwalk.find_threshold` chooses the sweep too.

    Parameters
    ----------
    dataset
        A sweep with a range of q, and two or more seeds.
    decades, since
        The fit starts `decades` before t_max. With a bounded history past t = 1e10, it starts at `since` if that is
        earlier. It ends at t_max, or at `fitted_until` if the grid or the history do not serve that long.

    Returns
    -------
    xarray.Dataset
        `q_c`, and `q_c_err`, which adds four parts in quadrature: `q_c_scatter` between seeds, `q_c_history_bias`,
        `q_c_finite_time` and `q_c_interpolation`. Where the data cannot support an estimate, they are NaN, and
        `flaw` and a warning say why. Also `curvature` with its `_err`; `curvature_control` and `q_c_control`, the
        same fit to the finite-time theory; and `q_c_theory`. Below t_max = 1e16 the error covers the gap between
        the last two, and a model without that theory gets no estimate.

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
    warn_of_flaws(fit, "q_c", "curves")
    return fit
