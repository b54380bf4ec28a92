"""The tables that compare a sweep with theory."""

import numpy as np
import xarray as xr

from memwalk.analysis.labels import symbols_of
from memwalk.display.units import count
from memwalk.fits import pool_seeds
from memwalk.models import models_in
from memwalk.models.base import Column
from memwalk.plotting.text import value_texts
from memwalk.report.page import Table, measured, number

MOST_ROWS = 200
# In the order of the table of points.
MEANINGS = {
    "disagrees": "outside the tolerance, by more than finite time or chance can account for",
    "relaxing": "outside the tolerance, but finite time or chance could be the cause",
    "no_theory": "no theory applies",
    "missing": "not computed yet",
    "agrees": "within the tolerance of the t = ∞ theory",
}
_VERDICTS = {"verdict": "P₀", "profile_verdict": "profile"}
_THEORY = {"p0_theory": Column("theory, t = ∞", 4), "p0_finite": Column("theory, finite t", 4)}
_DETAILS = {
    "t_needed": Column("t needed", 1, "a rough t_max from which the point would agree"),
    "profile_distance": Column(
        "profile gap", 2, "the largest difference from theory in the probability of an interval of sites"
    ),
}


def _numbers(dataset: xr.Dataset) -> dict[str, Column]:
    """The variables that the table of points shows after P0."""
    of_models = {name: column for model in models_in(dataset) for name, column in model.all_columns().items()}
    return {
        name: column
        for name, column in (_THEORY | of_models | _DETAILS).items()
        # Seeds can be pooled only where there is an error.
        if name in dataset and ("seed" not in dataset[name].dims or f"{name}_err" in dataset)
    }


def _verdicts(dataset: xr.Dataset) -> dict[str, str]:
    """The verdicts for which some point has a theory, each with what it is a verdict on."""
    return {
        name: subject
        for name, subject in _VERDICTS.items()
        if not dataset[name].isin(["no_theory", "missing"]).all()
    }


def tally(verdict: xr.DataArray) -> list[str]:
    """How many points have each verdict, in the order of `MEANINGS`."""
    words = verdict.values
    return [f"{np.count_nonzero(words == word):,}" for word in MEANINGS]


def verdict_counts(dataset: xr.Dataset) -> Table:
    """A row for each verdict that occurs."""
    verdicts = _verdicts(dataset) or {"verdict": _VERDICTS["verdict"]}
    counts = zip(*(tally(dataset[name]) for name in verdicts), strict=True)
    rows = [
        [word, *numbers, meaning]
        for (word, meaning), numbers in zip(MEANINGS.items(), counts, strict=True)
        if set(numbers) != {"0"}
    ]
    caption = f"Number of points by their verdict on {' and on the '.join(verdicts.values())}."
    return Table(caption, ["verdict", *verdicts.values(), "meaning"], rows)


def _worst_first(dataset: xr.Dataset) -> xr.Dataset:
    """The first points: those where P0 or the profile disagrees, then by verdict, then by the gap to theory."""
    verdict = dataset.verdict.values.ravel()
    rank = np.select([verdict == word for word in MEANINGS], 2 * np.arange(len(MEANINGS)))
    rank[(dataset.profile_verdict.values.ravel() == "disagrees") & (rank > 0)] = 1
    gap = np.nan_to_num(abs(dataset.p0 - dataset.p0_theory).values.ravel())
    places = np.unravel_index(np.lexsort((-gap, rank))[:MOST_ROWS], dataset.p0.shape)
    numbers = ["p0", *_numbers(dataset)]
    errors = [f"{name}_err" for name in numbers if f"{name}_err" in dataset]
    shown = dataset[[*_VERDICTS, *numbers, *errors]]
    return shown.isel({dim: xr.Variable("row", i) for dim, i in zip(dataset.p0.dims, places, strict=True)})


def _entries(points: xr.Dataset, name: str, digits: int) -> list[str]:
    """A column of the table of points. A simulated variable has its seeds pooled, and its error."""
    if f"{name}_err" not in points:
        return [number(value, digits) for value in points[name].values]
    mean, error = pool_seeds(points, name)
    return list(map(measured, mean.values, error.values))


def point_table(dataset: xr.Dataset) -> Table:
    points, verdicts = _worst_first(dataset), _verdicts(dataset)
    columns = [
        (symbol, value_texts(points[axis]))
        for axis, symbol in symbols_of(dataset).items()
        if axis in dataset.dims
    ]
    columns += [(f"verdict: {subject}", points[name].values.tolist()) for name, subject in verdicts.items()]
    columns.append(("P₀", list(map(measured, points.p0.values, points.p0_err.values))))
    caption = ["Errors are one standard error."]
    if (dataset.verdict == "relaxing").any() or (dataset.verdict == "disagrees").any():
        caption.append("Points that do not agree come first, by their distance from the t = ∞ theory.")
    for name, (title, digits, meaning) in _numbers(dataset).items():
        if points[name].count():
            columns.append((title, _entries(points, name, digits)))
            if meaning:
                caption.append(f"“{title}” is {meaning}.")
    if left_out := dataset.p0.size - points.sizes["row"]:
        caption.append(f"Left out here, and listed in summary.csv: {count(left_out, 'point')}.")
    header, entries = zip(*columns, strict=True)
    rows = [list(row) for row in zip(*entries, strict=True)]
    return Table(" ".join(caption), list(header), rows, folded="The points, one by one")
