"""What the searches found, beside the theory: as a dataset, a table, a phase diagram and in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk import theory
from memwalk.analysis.labels import place_of, symbols_of
from memwalk.analysis.predictions import predicted
from memwalk.config import Sweep
from memwalk.dataset.frame import empty_dataset
from memwalk.pipeline.products import Product, holding
from memwalk.plotting import style
from memwalk.plotting.curves import split
from memwalk.plotting.text import symbol
from memwalk.report.plates import draw_plate
from memwalk.threshold.rounds import Outcome, Search

TABLE, DIAGRAM = "threshold.csv", "phase_diagram"
FILES = [TABLE, f"figures/{DIAGRAM}.png", f"figures/{DIAGRAM}.pdf"]

_MOST_DRAWN = 12  # curves of the diagram
_MOST_TOLD = 20  # lines of the conclusion
_THEORY: style.Key = ("-", "theory")
_LONG_NAMES = {
    "q_c": "threshold from simulation; NaN if there is no estimate",
    "q_c_err": "its error: the four parts below, in quadrature",
    "outcome": "why the search ended: found, no_threshold, cpu_limit or out_of_reach",
    "q_c_low": "greatest q at which P0 clearly fades, or 0",
    "q_c_high": "least q at which P0 clearly settles, or 1",
    "q_c_scatter": "error of q_c from the scatter between seeds",
    "q_c_history_bias": "estimate of what the bounded history adds to q_c",
    "q_c_finite_time": "how far q_c may still move with time",
    "q_c_interpolation": "error of q_c from the spacing of q",
    "t_max": "last time of the round behind the result; 0 if none was run",
    "history": "history of that round",
    "seeds": "number of its seeds",
}


def describe_estimate(q_c: float, error: float) -> str:
    digits = 1 - math.floor(math.log10(error))
    return f"q_c = {q_c:.{digits}f} ± {error:.{digits}f}"


def describe_bounds(low: float, high: float) -> str:
    if low > 0 and high < 1:
        return f"q_c lies between {low:.4g} and {high:.4g}"
    if high < 1:
        return f"q_c is below {high:.4g}, and may be 0"
    return f"q_c is above {low:.4g}" if low > 0 else "there is no bound on q_c"


def _row(search: Search) -> dict[str, float | str]:
    row: dict[str, float | str] = dict.fromkeys(_LONG_NAMES, math.nan)
    row |= {"outcome": str(search.outcome), "q_c_low": search.low, "q_c_high": search.high}
    row |= {"t_max": 0.0, "history": 0, "seeds": 0}
    if search.done:
        behind = search.best[0] if search.best else search.done[-1]
        row |= {"t_max": float(behind.t_max), "history": behind.history, "seeds": behind.seeds}
    if search.best:
        _, crossing = search.best
        row |= {
            "q_c": crossing.q_c,
            "q_c_err": crossing.error,
            "q_c_scatter": crossing.scatter,
            "q_c_history_bias": crossing.history_bias,
            "q_c_finite_time": crossing.finite_time,
            "q_c_interpolation": crossing.interpolation,
        }
    return row


def dataset_of(sweep: Sweep, searches: Sequence[Search]) -> xr.Dataset:
    """Return the results over the sweep's other axes. The searches are in the order of those."""
    dims = [name for name in sweep.dims if name not in ("q", "seed")]
    frame = empty_dataset(sweep)
    found = frame.drop_dims([dim for dim in frame.dims if dim not in dims])
    # The rounds have their own time and history.
    found.attrs = {key: value for key, value in frame.attrs.items() if not key.startswith(("t_max", "hist"))}
    found.attrs["error"] = searches[0].error
    rows, shape = [_row(search) for search in searches], [frame.sizes[dim] for dim in dims]
    for name, long_name in _LONG_NAMES.items():
        found[name] = dims, np.reshape([row[name] for row in rows], shape), {"long_name": long_name}
    in_theory = predicted(theory.q_c, found).broadcast_like(found.q_c)
    found["q_c_theory"] = in_theory.assign_attrs(
        long_name="threshold in theory; it does not enter the estimate"
    )
    return found


def _across(found: xr.Dataset) -> str:
    """The horizontal axis of the diagram: γ, unless that would show neither a line nor several values."""
    varied = [str(dim) for dim in found.q_c.dims if found.sizes[dim] > 1]
    if "gamma" in varied or found.q_c_theory.notnull().any():
        return "gamma"
    if varied:
        return varied[0]
    axes = list(symbols_of(found))
    return "gamma" if "gamma" in axes else axes[-1]


def draw_diagram(found: xr.Dataset, ax: Axes) -> None:
    """Draw q_c with its error, or its bounds where there is no estimate, over the line of the theory."""
    across, gammas = _across(found), np.linspace(0, 1, 201)
    title, curves = split(found, across, most=found.q_c.size)
    for index, curve in enumerate(curves[:_MOST_DRAWN]):
        data, shade = curve.data, style.colour(index)
        if data.q_c.notnull().any():
            style.symbols(ax, index, curve.label, data[across], data.q_c, data.q_c_err)
        else:
            ax.plot([], [], color=shade, label=curve.label)
        for place in np.flatnonzero(data.q_c.isnull()):
            point = data.isel({across: place})
            x, bounds = point[across].item(), [point.q_c_low.item(), point.q_c_high.item()]
            ax.plot([x, x], bounds, ":_", color=shade, linewidth=0.9, gid="bounds, with no estimate")
        if across == "gamma":
            style.line(ax, shade, _THEORY, gammas, curve.theory(theory.q_c, gamma=gammas))
    if len(curves) > _MOST_DRAWN:
        title += f", the first {_MOST_DRAWN} of {len(curves)} curves"
    if across == "gamma":
        ax.set_xlim(0, 1)
    ax.set_ylim(-0.02, 1)
    style.finish(ax, symbol(across, found), "$q_c$ (localized above)", title)


def write(found: xr.Dataset, folder: Path) -> None:
    """Put the table and the diagram in a sweep's folder."""
    axes = list(symbols_of(found))
    points = found.expand_dims([axis for axis in axes if axis not in found.dims])
    # An axis that the model ignores has one value, and no column.
    points = points.squeeze([dim for dim in points.dims if dim not in axes]).reset_coords(drop=True)
    with holding(folder), Product(folder, "threshold", FILES).making({}) as stage:
        points.to_dataframe(axes).to_csv(stage / TABLE)
        draw_plate(stage, DIAGRAM, "", [partial(draw_diagram, found)])


def _in_words(point: xr.Dataset) -> str:
    outcome, bounds = point.outcome.item(), describe_bounds(point.q_c_low.item(), point.q_c_high.item())
    if outcome == Outcome.NO_THRESHOLD:
        return f"no threshold was found in this range of q; {bounds}."
    known = describe_estimate(point.q_c.item(), point.q_c_err.item()) if point.q_c.notnull() else bounds
    if outcome == Outcome.FOUND:
        return f"{known}."
    if outcome == Outcome.CPU_LIMIT:
        cause = "within the limit of CPU time. Run it again, or with a higher limit, to go on"
    else:
        cause = "even with the longest run and the largest history"
    return f"{known}. An error of {point.attrs['error']:g} was not reached {cause}."


def conclusion(found: xr.Dataset, folder: Path) -> str:
    """Return a sentence for each curve, and where the results are."""
    places = list(np.ndindex(found.q_c.shape))
    points = (found.isel(dict(zip(found.q_c.dims, place, strict=True))) for place in places[:_MOST_TOLD])
    lines = [f"{place_of(point)}: {_in_words(point)}" for point in points]
    if len(places) > _MOST_TOLD:
        reached = int((found.outcome == Outcome.FOUND).sum())
        lines.append(
            f"The table has the rest. The error was reached on {reached:,} of {len(places):,} curves."
        )
    return "\n".join([*lines, f"Results in {folder}: {TABLE}, figures/{DIAGRAM}.png"])
