"""The charts that the browser draws, which cost a run next to nothing. charts.html has their code."""

import base64

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk import theory
from memwalk.analysis.labels import p0_in_time, symbols_of
from memwalk.analysis.predictions import predicted
from memwalk.fits import pool_seeds
from memwalk.plotting.sites import telling_bins
from memwalk.plotting.text import plain_title, value_texts
from memwalk.report.page import Chart, Picker
from memwalk.report.selection import at_most, has_threshold, left_out, sample

# These bound the page at about 10 MB of data, and what is read to pool the seeds.
_MOST_POINTS, _MOST_CELLS = 2000, 50_000
_NEAREST = 9  # values of q in the closer look
_OF_A_POINT = ("p0", "p0_err", "p0_theory", "p0_finite", "q_c", "first_passage_median")
_PICKER_CHARTS = {
    "relaxation": "Relaxation",
    "profile": "Profile",
    "spread": "Do all walkers learn?",
    "found": "First passage",
}


def _listed(values: ArrayLike) -> list[float | None]:
    """JSON has no NaN."""
    return [float(f"{x:.7g}") if np.isfinite(x) else None for x in np.ravel(values).tolist()]


def _series(name: str, index: int, x: ArrayLike, y: ArrayLike, **more: object) -> dict[str, object]:
    return {"name": name, "colour": index, "x": _listed(x), "y": _listed(y), **more}


def _curve_names(plane: xr.Dataset) -> list[str]:
    if "gamma" not in symbols_of(plane):
        return ["simulation"]
    return [f"γ = {text}" for text in value_texts(plane.gamma)]


def differences(planes: list[xr.Dataset]) -> list[Chart]:
    """P0 − the t = ∞ theory against q, for each plane that has a theory and several values of q."""
    charts = []
    for plane in planes:
        if plane.q.size == 1 or not (plane.p0 - plane.p0_theory).count():
            continue
        series = []
        for i, name in enumerate(_curve_names(plane)):
            line = plane.isel(gamma=i)
            series += [
                _series(name, i, line.q, line.p0 - line.p0_theory, error=_listed(line.p0_err)),
                _series("theory, finite t", i, line.q, line.p0_finite - line.p0_theory, dash="dash"),
            ]
        charts.append(Chart(plain_title(plane, but=("q", "gamma")), "q", "P₀ − theory at t = ∞", series))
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
                _series(_curve_names(plane)[i], i, x, line.p0, error=_listed(line.p0_err)),
                _series("theory, t = ∞", i, fine - q_c, limit, dash="solid"),
                _series("theory, finite t", i, x, line.p0_finite, dash="dash"),
            ]
        if series:
            charts.append(Chart(plain_title(plane, but=("q", "gamma")), "q − q_c", "P₀", series))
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
    points: dict[str, object] = {name: _listed(grid[name]) for name in _OF_A_POINT}
    points |= {name: grid[name].values.ravel().tolist() for name in ("verdict", "profile_verdict")}
    data: dict[str, object] = {"points": points, "t": _listed(in_time.t), "share": _listed(grid.share)}

    curves = {"spread": pool_seeds(grid, "p0_distribution")[0].cumsum("share", skipna=False)}
    curves["p0_t"], curves["p0_t_err"] = pool_seeds(in_time, p0_in_time(grid))
    curves["found"], curves["found_err"] = pool_seeds(in_time, "found")
    shown = dict(_PICKER_CHARTS)
    if "occupation" in grid:
        curves |= _profiles(grid)
        bins = curves["profile"]
        data["n"] = _listed(np.sign(bins.bin) * np.sqrt(bins.bin_lo * bins.bin_hi))
    else:
        del shown["profile"]
    data["curves"] = {name: _packed(values, grid.p0) for name, values in curves.items()}

    # An axis without a symbol has one value, so the menus still give a point's place in the data.
    place, symbols = sample(grid), symbols_of(grid)
    axes = [str(dim) for dim in grid.p0.dims if dim in symbols]
    menus = [(symbols[axis], value_texts(grid[axis]), place[axis]) for axis in axes]
    return Picker(menus, shown, data), left_out([grid], dataset)
