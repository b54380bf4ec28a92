"""What to tell the user of points whose numbers are not as good as was asked for."""

import numpy as np
import xarray as xr

from memwalk.analysis.labels import place_of
from memwalk.display.units import count
from memwalk.models import models_in

_MOST_NAMED = 5


def _worst(dataset: xr.Dataset, badness: xr.DataArray, most: int) -> list[xr.Dataset]:
    order = np.argsort(-badness.fillna(0).values, axis=None, kind="stable")[:most]
    return [
        dataset.isel(dict(zip(badness.dims, np.unravel_index(i, badness.shape), strict=True))) for i in order
    ]


def _of_target(dataset: xr.Dataset) -> list[str]:
    target, seeds = dataset.attrs["target_error"], int(dataset.seeds_used.max())
    short = (~dataset.target_met & (dataset.seeds_used == dataset.sizes.get("seed", seeds))).compute()
    if not (points := int(short.sum())):
        return []
    worst = _worst(dataset, dataset.p0_err.where(short), min(points, _MOST_NAMED))
    named = "; ".join(f"{place_of(point)} (p0_err {float(point.p0_err):.2g})" for point in worst)
    if points > _MOST_NAMED:
        named += "; …"
    return [
        f"{count(points, 'point')} ran out of seeds before p0_err was down to {target:g}: {named}"
        f". About {np.ceil(seeds * (float(worst[0].p0_err) / target) ** 2):,.0f} "
        "seeds would do. The variable target_met marks each point."
    ]


def advice(dataset: xr.Dataset) -> list[str]:
    def worst(badness: xr.DataArray) -> str:
        return place_of(_worst(dataset, badness, 1)[0])

    lines = [line for model in models_in(dataset) for line in model.advice(dataset, worst)]
    return lines + _of_target(dataset) if "target_met" in dataset else lines
