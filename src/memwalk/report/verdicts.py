"""The tables that compare a sweep with theory."""

import numpy as np
import xarray as xr

from memwalk.model.parameters import SYMBOLS
from memwalk.report.page import Table, measured, number
from memwalk.units import count

MOST_ROWS = 200
# In the order of the table of points.
MEANINGS = {
    "disagrees": "outside the tolerance, and not explained by finite time",
    "relaxing": "outside the tolerance, and explained by finite time",
    "no_theory": "nothing to compare with",
    "missing": "not computed yet",
    "agrees": "within the tolerance of the t = ∞ theory",
}
_VERDICTS = {"verdict": "P₀", "profile_verdict": "profile"}
_NUMBERS = {
    "p0_theory": ("theory, t = ∞", 4),
    "p0_finite": ("theory, finite t", 4),
    "p0_bias": ("bias of the history", 2),
    "history_needed": ("history needed", 10),
    "t_needed": ("t needed", 1),
    "profile_distance": ("profile gap", 2),
}


def tally(verdict: xr.DataArray) -> list[str]:
    """How many points have each verdict, in the order of `MEANINGS`."""
    words = verdict.values
    return [f"{np.count_nonzero(words == word):,}" for word in MEANINGS]


def verdict_counts(dataset: xr.Dataset) -> Table:
    columns = [tally(dataset[name]) for name in _VERDICTS]
    return Table(
        "Points by verdict. A point is a cell with its seeds pooled.",
        ["verdict", *_VERDICTS.values(), "meaning"],
        [list(row) for row in zip(MEANINGS, *columns, MEANINGS.values(), strict=True)],
    )


def _worst_first(dataset: xr.Dataset) -> xr.Dataset:
    """The first points: those where P0 or the profile disagrees, then by verdict, then by the gap to theory."""
    verdict = dataset.verdict.values.ravel()
    rank = np.select([verdict == word for word in MEANINGS], 2 * np.arange(len(MEANINGS)))
    rank[(dataset.profile_verdict.values.ravel() == "disagrees") & (rank > 0)] = 1
    gap = np.nan_to_num(abs(dataset.p0 - dataset.p0_theory).values.ravel())
    places = np.unravel_index(np.lexsort((-gap, rank))[:MOST_ROWS], dataset.p0.shape)
    shown = dataset[["p0", "p0_err", *_VERDICTS, *(name for name in _NUMBERS if name in dataset)]]
    return shown.isel({dim: xr.Variable("row", i) for dim, i in zip(dataset.p0.dims, places, strict=True)})


def point_table(dataset: xr.Dataset) -> Table:
    points = _worst_first(dataset)
    columns = {SYMBOLS[str(dim)]: [number(x, 12) for x in points[dim].values] for dim in dataset.p0.dims}
    columns |= {f"verdict: {title}": list(map(str, points[name].values)) for name, title in _VERDICTS.items()}
    columns["P₀"] = list(map(measured, points.p0.values, points.p0_err.values))
    for name, (title, digits) in _NUMBERS.items():
        if name in points:
            columns[title] = [number(x, digits) for x in points[name].values]
    caption = "Points that do not agree come first, by their distance from the t = ∞ theory."
    for name in ("t_needed", "profile_distance"):
        if meaning := dataset[name].attrs.get("long_name"):
            caption += f" “{_NUMBERS[name][0]}”: {meaning}."
    if left_out := dataset.p0.size - points.sizes["row"]:
        caption += f" Left out here, and listed in summary.csv: {count(left_out, 'point')}."
    return Table(caption, list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
