"""What to tell the user of points whose numbers are not as good as was asked for."""

import math

import numpy as np
import xarray as xr

from memwalk.analysis.labels import place_of
from memwalk.display.units import count
from memwalk.models import models_in
from memwalk.parsing.limits import most_seeds

_MOST_NAMED = 5


def _worst(dataset: xr.Dataset, badness: xr.DataArray, most: int) -> list[xr.Dataset]:
    order = np.argsort(-badness.fillna(0).values, axis=None, kind="stable")[:most]
    return [
        dataset.isel(dict(zip(badness.dims, np.unravel_index(i, badness.shape), strict=True))) for i in order
    ]


def _cure(dataset: xr.Dataset, seeds: int) -> str:
    """What to do about a point that needs so many seeds."""
    allowed = most_seeds(dataset.p0.size)
    if seeds <= allowed:
        return f"About {seeds:,} seeds would do."
    return (
        f"That would take about {seeds * dataset.attrs['walkers']:.1e} walkers in all, and this grid can have at most "
        f"{allowed:,} seeds: raise walkers or target_error."
    )


def _of_target(dataset: xr.Dataset) -> list[str]:
    """A warning on the points that have used all their seeds and still miss `target_error`."""
    target, seeds = dataset.attrs["target_error"], int(dataset.seeds_used.max())
    short = (~dataset.target_met & (dataset.seeds_used == dataset.sizes.get("seed", seeds))).compute()
    points = int(short.sum())
    if not points:
        return []
    worst = _worst(dataset, dataset.p0_err.where(short), min(points, _MOST_NAMED))
    named = "; ".join(f"{place_of(point)} (p0_err {float(point.p0_err):.2g})" for point in worst)
    if points > _MOST_NAMED:
        named += "; …"
    needed = math.ceil(seeds * min(float(worst[0].p0_err) / target, 1e100) ** 2)
    return [
        f"{count(points, 'point')} ran out of seeds before p0_err was down to {target:g}: {named}. "
        f"{_cure(dataset, needed)} The variable target_met is false for each such point."
    ]


def advice(dataset: xr.Dataset) -> list[str]:
    def worst(badness: xr.DataArray) -> str:
        return place_of(_worst(dataset, badness, 1)[0])

    lines = [line for model in models_in(dataset) for line in model.advice(dataset, worst)]
    return lines + _of_target(dataset) if "target_met" in dataset else lines
