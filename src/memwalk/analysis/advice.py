"""What to tell the user of points whose numbers are not as good as was asked for."""

import numpy as np
import xarray as xr

from memwalk.analysis.labels import place_of
from memwalk.display.units import count

_MOST_NAMED = 5


def _worst(dataset: xr.Dataset, badness: xr.DataArray, most: int) -> list[xr.Dataset]:
    order = np.argsort(-badness.fillna(0).values, axis=None, kind="stable")[:most]
    return [
        dataset.isel(dict(zip(badness.dims, np.unravel_index(i, badness.shape), strict=True))) for i in order
    ]


def _of_history(dataset: xr.Dataset) -> list[str]:
    slots, wanted = dataset.attrs["history"], dataset.history_needed.compute()
    if not (short := wanted > slots).any():
        return []
    (worst,) = _worst(dataset, wanted.where(short), 1)
    possible = wanted.where(short & np.isfinite(wanted))
    cures = (
        [f"history: {possible.max():.0f} would do for {int(possible.count())}"] if possible.count() else []
    )
    cures += [f"no history would do for {n}"] if (n := int(np.isinf(wanted).sum())) else []
    return [
        f"history: {slots} is too small for {count(int(short.sum()), 'point')}, most of all at {place_of(worst)}. "
        f"Their P0 may be too low, since walkers lose the trap from their slots or find it late. {'; '.join(cures)}. "
        "The variable history_needed has each point's."
    ]


def _of_target(dataset: xr.Dataset) -> list[str]:
    target, seeds = dataset.attrs["target_error"], int(dataset.seeds_used.max())
    short = (~dataset.target_met & (dataset.seeds_used == dataset.sizes.get("seed", seeds))).compute()
    if not (points := int(short.sum())):
        return []
    worst = _worst(dataset, dataset.p0_err.where(short), min(points, _MOST_NAMED))
    named = "; ".join(f"{place_of(point)} (p0_err {float(point.p0_err):.2g})" for point in worst)
    return [
        f"{count(points, 'point')} ran out of seeds before p0_err was down to {target:g}: {named}"
        f"{'; …' * (points > _MOST_NAMED)}. About {np.ceil(seeds * (float(worst[0].p0_err) / target) ** 2):,.0f} "
        "seeds would do. The variable target_met marks each point."
    ]


def advice(dataset: xr.Dataset) -> list[str]:
    checks = {"history_needed": _of_history, "target_met": _of_target}
    return [line for name, check in checks.items() if name in dataset for line in check(dataset)]
