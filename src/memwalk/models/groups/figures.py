"""How soon a group learns, in figures and in words."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk.fits import pool_seeds
from memwalk.models.base import Design, Panel
from memwalk.plotting import style
from memwalk.plotting.curves import Curve, split
from memwalk.plotting.in_time import against_time
from memwalk.plotting.scales import final_stretch, parameter_axis
from memwalk.plotting.text import lettered, symbol

if TYPE_CHECKING:
    from memwalk.report.gallery import Gallery


def _on_strongest_trap(dataset: xr.Dataset) -> xr.Dataset:
    """With the variables of the origin's trap replaced by those of the trap whose γ is greatest."""
    if "p_trap" not in dataset or not dataset.trap_gamma.max() > dataset.gamma.max():
        return dataset
    best = dataset.isel(trap=int(dataset.trap_gamma.argmax("trap")), drop=True)
    names = ("", "_err", "_theory", "_window", "_window_err")
    renamed = best.assign({f"p0{end}": best[f"p_trap{end}"] for end in names})
    return renamed.drop_vars([name for name in renamed.variables if "trap" in str(name)])


def _crossing(t: xr.DataArray, share: xr.DataArray, level: float) -> float:
    """The time at which a rising share first reaches a level, interpolated in ln t; NaN if it starts above or never."""
    after = int(np.argmax(share.values >= level))
    if after == 0:
        return np.nan
    around = slice(after - 1, after + 1)
    return float(np.exp(np.interp(level, share.values[around], np.log(t.values[around]))))


def _time_to_learn(point: xr.Dataset) -> tuple[float, float]:
    """When the share is first half of its final value, and the error of that time."""
    point = point.sel(t=slice(1, None))
    share, error = pool_seeds(point, "p0_window")
    middle = point.t - (point.window - 1) / 2
    half = float(point.p0_theory.fillna(point.p0)) / 2
    earliest, latest = (_crossing(middle, share + sign * error, half) for sign in (1, -1))
    return _crossing(middle, share, half), (latest - earliest) / 2


def learning(dataset: xr.Dataset, ax: Axes) -> None:
    strongest = _on_strongest_trap(dataset)
    limit = float(strongest.p0_theory.mean()) if strongest.p0_theory.count() else np.nan

    def final_state(ax: Axes, shade: str, curve: Curve) -> None:
        style.line(ax, "black", style.STATIONARY, final_stretch(curve.data), [limit] * 2)

    shares = strongest[["p0_window", "p0_window_err"]]
    against_time(shares, ax, "p0_window", "share on the strongest trap", final_state)


def time_to_learn(dataset: xr.Dataset, axis: str, ax: Axes) -> None:
    strongest = _on_strongest_trap(dataset)
    title, _ = split(strongest[["p0_err"]], axis)
    times, errors = np.transpose(
        [_time_to_learn(strongest.isel({axis: i})) for i in range(dataset[axis].size)]
    )
    parameter_axis(ax, dataset[axis])
    style.symbols(ax, 0, "simulation", dataset[axis], times, errors)
    style.log_y(ax, [times])
    style.finish(ax, symbol(axis, dataset), "time to learn", title)


def neighbours(dataset: xr.Dataset, ax: Axes) -> None:
    against_time(dataset, ax, "neighbours", "members closer than 5 sites")


def sooner_with_sharing(dataset: xr.Dataset) -> str:
    """A sentence on the least and the greatest ρ, if ρ is all that varies and both have a time to learn."""
    if dataset.p0.size < 2 or dataset.sizes.get("rho") != dataset.p0.size:
        return ""
    line = _on_strongest_trap(dataset.isel({dim: 0 for dim in dataset.p0.dims if dim != "rho"}))
    ends = [line.isel(rho=i) for i in (0, -1)]
    times = [_time_to_learn(end)[0] for end in ends]
    if not np.isfinite(times).all():
        return ""
    said = [
        f"t ≈ {float(f'{t:.2g}'):,.12g} with ρ = {end.rho.item():.4g}"
        for t, end in zip(times, ends, strict=True)
    ]
    return f". They are halfway to their final share on the strongest trap at {said[0]} and at {said[1]}"


def design(gallery: "Gallery") -> Design:
    axis = next((name for name in ("rho", "group", "links") if name in gallery.varying_axes), None)
    few = gallery.cut({axis: gallery.MOST_CURVES} if axis else {})
    panels: list[tuple[str, Panel]] = [
        (
            "The share of time that the mean member spends on the strongest trap.",
            partial(learning, few),
        )
    ]
    if axis:
        caption = (
            "The time at which that share is first half of its final value, in theory or else in the run."
        )
        panels.append((caption, partial(time_to_learn, gallery.cut({axis: gallery.MOST_VALUES}), axis)))
    if "neighbours" in few:
        panels.append(("The number of other members closer than 5 sites.", partial(neighbours, few)))
    return lettered(panels)
