"""The charts that the browser draws, which cost a run next to nothing. charts.html has their code."""

import base64

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk import theory
from memwalk.analysis.labels import p0_in_time, place_of, symbols_of
from memwalk.analysis.predictions import predicted
from memwalk.fits import pool_seeds
from memwalk.models import DEFAULTS
from memwalk.plotting.sites import telling_bins
from memwalk.report.page import Chart, Picker, number
from memwalk.report.selection import at_most, has_threshold, left_out, sample

# These bound the page at about 10 MB of data, and what is read to pool the seeds.
_MOST_POINTS, _MOST_CELLS = 2000, 50_000
_NEAREST = 9  # values of q in the closer look
_OF_A_POINT = ("p0", "p0_err", "p0_theory", "p0_finite", "q_c", "first_passage_median")


def _listed(values: ArrayLike) -> list[float | None]:
    """JSON has no NaN."""
    return [float(f"{x:.7g}") if np.isfinite(x) else None for x in np.ravel(values).tolist()]


def _series(name: str, index: int, x: ArrayLike, y: ArrayLike, **more: object) -> dict[str, object]:
    return {"name": name, "colour": index, "x": _listed(x), "y": _listed(y), **more}


def _title(plane: xr.Dataset, *varying: str) -> str:
    at_default = [
        name for name, default in DEFAULTS.items() if name in plane.coords and plane[name] == default
    ]
    return place_of(plane.drop_vars([*varying, *at_default]))


def differences(planes: list[xr.Dataset]) -> list[Chart]:
    """P0 less the t = ∞ theory, for each plane that has one."""
    charts = []
    for plane in planes:
        series = []
        p0, error, limit, finite = (plane[name].values.T for name in _OF_A_POINT[:4])
        for i, gamma in enumerate(plane.gamma.values):
            series += [
                _series(f"γ = {number(gamma, 12)}", i, plane.q, p0[i] - limit[i], error=_listed(error[i])),
                _series("theory, finite t", i, plane.q, finite[i] - limit[i], dash="dash"),
            ]
        if np.isfinite(p0 - limit).any():
            charts.append(Chart(_title(plane, "q", "gamma"), "q", "P₀ less theory, t = ∞", series))
    return charts


def thresholds(planes: list[xr.Dataset]) -> list[Chart]:
    """P0 at the values of q that are nearest to q_c, for each plane that crosses it."""
    charts = []
    for plane in planes:
        series = []
        for i in np.flatnonzero(has_threshold(plane)).tolist():
            line = plane.isel(gamma=i)
            q_c = line.q_c.values[0]
            line = line.isel(q=np.argsort(abs(line.q.values - q_c))[:_NEAREST]).sortby("q")
            x, fine = line.q - q_c, np.union1d(line.q, np.linspace(q_c, line.q.values[-1], 25))
            limit = predicted(theory.p0, line, q=xr.DataArray(fine))
            series += [
                _series(f"γ = {number(line.gamma.item(), 12)}", i, x, line.p0, error=_listed(line.p0_err)),
                _series("theory, t = ∞", i, fine - q_c, limit, dash="solid"),
                _series("theory, finite t", i, x, line.p0_finite, dash="dash"),
            ]
        if series:
            charts.append(Chart(_title(plane, "q", "gamma"), "q − q_c", "P₀", series))
    return charts


def _packed(values: xr.DataArray, points: xr.DataArray) -> str:
    """Single precision in base 64, point by point. Median times can exceed that range, so `_listed` has those."""
    rows = values.broadcast_like(points).transpose(*points.dims, ...).values
    return base64.b64encode(rows.astype("<f4").tobytes()).decode()


def _profiles(grid: xr.Dataset) -> dict[str, xr.DataArray]:
    """Per site, in the bins that hold a walker at some point."""
    grid = telling_bins(grid)
    mass, error = pool_seeds(grid, "occupation")
    used = ((mass > 0).any(grid.p0.dims) | (grid.bin == 0)).values
    lo, hi = grid.bin_lo[used], grid.bin_hi[used]
    expected = predicted(theory.profile_mass, grid.isel(bin=used), lo=lo, hi=hi)
    masses = {"profile": mass.isel(bin=used), "profile_err": error.isel(bin=used), "profile_theory": expected}
    return {name: values / (hi - lo + 1) for name, values in masses.items()}


def picker(dataset: xr.Dataset) -> tuple[Picker, str]:
    """The data of every point, or of a thinner grid; and a sentence that then says so."""
    grid = at_most(dataset, max(min(_MOST_POINTS, _MOST_CELLS // dataset.seed.size), 1))
    in_time = grid.isel(t=slice(1, None))
    curves = _profiles(grid)
    n = curves["profile"]
    curves["p0_t"], curves["p0_t_err"] = pool_seeds(in_time, p0_in_time(grid))
    curves["found"], curves["found_err"] = pool_seeds(in_time, "found")
    curves["spread"] = pool_seeds(grid, "p0_distribution")[0].cumsum("share", skipna=False)
    data: dict[str, object] = {
        "curves": {name: _packed(values, grid.p0) for name, values in curves.items()},
        "points": {name: _listed(grid[name]) for name in _OF_A_POINT}
        | {name: grid[name].values.ravel().tolist() for name in ("verdict", "profile_verdict")},
        "t": _listed(in_time.t),
        "n": _listed(np.sign(n.bin) * np.sqrt(n.bin_lo * n.bin_hi)),
        "share": _listed(grid.share),
    }
    place = sample(grid)
    menus = [
        (symbol, [number(x, 12) for x in grid[axis].values], place[axis])
        for axis, symbol in ((str(dim), symbols_of(grid)[str(dim)]) for dim in grid.p0.dims)
    ]
    return Picker(menus, data), left_out([grid], dataset)
