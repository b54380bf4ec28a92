"""The tables that compare a sweep with theory."""

import numpy as np
import xarray as xr

from memwalk.analysis.labels import symbols_of
from memwalk.display.units import count
from memwalk.models import models_in
from memwalk.models.base import Column
from memwalk.report.page import Table, fixed, measured, number

MOST_ROWS = 200
# In the order of the table of points.
MEANINGS = {
    "disagrees": "outside the tolerance, by more than finite time or chance can account for",
    "relaxing": "outside the tolerance, but slow relaxation is not ruled out; that does not show it to be the cause",
    "no_theory": "no theory applies",
    "missing": "not computed yet",
    "agrees": "within the tolerance of the t = ∞ theory",
}
_VERDICTS = {"verdict": "P₀", "profile_verdict": "profile"}
_THEORY = {"p0_theory": Column("theory, t = ∞", 4), "p0_finite": Column("theory, finite t", 4)}
_DETAILS = {
    "t_needed": Column("t needed", 1, "a rough t_max from which the point would agree"),
    "profile_distance": Column(
        "profile gap", 2, "the most by which the probability of an interval misses the theory"
    ),
}


def _numbers(dataset: xr.Dataset) -> dict[str, Column]:
    """The variables that the table of points shows after P0."""
    of_models = {name: column for model in models_in(dataset) for name, column in model.columns.items()}
    return {name: column for name, column in (_THEORY | of_models | _DETAILS).items() if name in dataset}


def tally(verdict: xr.DataArray) -> list[str]:
    """How many points have each verdict, in the order of `MEANINGS`."""
    words = verdict.values
    return [f"{np.count_nonzero(words == word):,}" for word in MEANINGS]


def verdict_counts(dataset: xr.Dataset) -> Table:
    """Only the verdicts that occur."""
    columns = [tally(dataset[name]) for name in _VERDICTS]
    rows = zip(MEANINGS, *columns, MEANINGS.values(), strict=True)
    return Table(
        "Points by their verdict on P₀, and on the profile.",
        ["verdict", *_VERDICTS.values(), "meaning"],
        [list(row) for row in rows if row[1:3] != ("0", "0")],
    )


def _worst_first(dataset: xr.Dataset) -> xr.Dataset:
    """The first points: those where P0 or the profile disagrees, then by verdict, then by the gap to theory."""
    verdict = dataset.verdict.values.ravel()
    rank = np.select([verdict == word for word in MEANINGS], 2 * np.arange(len(MEANINGS)))
    rank[(dataset.profile_verdict.values.ravel() == "disagrees") & (rank > 0)] = 1
    gap = np.nan_to_num(abs(dataset.p0 - dataset.p0_theory).values.ravel())
    places = np.unravel_index(np.lexsort((-gap, rank))[:MOST_ROWS], dataset.p0.shape)
    shown = dataset[["p0", "p0_err", *_VERDICTS, *_numbers(dataset)]]
    return shown.isel({dim: xr.Variable("row", i) for dim, i in zip(dataset.p0.dims, places, strict=True)})


def point_table(dataset: xr.Dataset) -> Table:
    points = _worst_first(dataset)
    columns = {
        symbol: [number(x, 12) for x in points[axis].values]
        for axis, symbol in symbols_of(dataset).items()
        if axis in dataset.dims
    }
    columns |= {f"verdict: {title}": list(map(str, points[name].values)) for name, title in _VERDICTS.items()}
    columns["P₀"] = list(map(measured, points.p0.values, points.p0_err.values))
    caption = "Points that do not agree come first, by their distance from the t = ∞ theory."
    for name, (title, digits, meaning) in _numbers(dataset).items():
        if points[name].count():
            columns[title] = [number(x, digits) for x in points[name].values]
            if meaning:
                caption += f" “{title}” is {meaning}."
    if left_out := dataset.p0.size - points.sizes["row"]:
        caption += f" Left out here, and listed in summary.csv: {count(left_out, 'point')}."
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(caption, list(columns), rows, folded="The points, one by one")


def threshold_table(planes: list[xr.Dataset]) -> list[Table]:
    """q_c for the curves of P0 against q, if any has one."""
    axes = {
        axis: symbol for axis, symbol in symbols_of(planes[0]).items() if axis not in ("q", "gamma", "x0")
    }
    gammas = np.unique(np.concatenate([plane.gamma for plane in planes]))
    rows = {
        ", ".join(f"{symbol} = {number(plane[axis].item(), 12)}" for axis, symbol in axes.items()): q_c
        for plane in planes
        if np.isfinite(q_c := plane.q_c.isel(q=0).reindex(gamma=gammas).values).any()
    }
    table = Table(
        "q_c in theory. Where it is 0, any q > 0 and γ > 0 localize the walker. summary.csv has it for every point.",
        ["walk", *(f"γ = {number(gamma, 12)}" for gamma in gammas)],
        [[walk, *(fixed(x, 5) if x else "0" for x in q_c)] for walk, q_c in rows.items()],
    )
    return [table] if rows else []
