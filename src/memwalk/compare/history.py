"""Whether a bounded history is long enough for a point."""

import numpy as np
import xarray as xr

from memwalk.compare.points import Flags, Floats, Points
from memwalk.config import Tolerance
from memwalk.model.parameters import SHARED, SYMBOLS
from memwalk.units import count

# The slots on the trap wander in number, and reach none with a chance that falls exponentially in N P0².
LEAST_N_P0_SQUARED = 100
FOUND = 0.95  # the share of walkers that must have been on the trap while the walk is still exact


def may_be_lost(points: Points, p0: Floats) -> Flags:
    return points.slots * p0**2 < LEAST_N_P0_SQUARED


def needed(points: Points, limit: Floats, finite: Floats, tolerance: Tolerance) -> Floats:
    """The least power of two that would do as N. `finite` is the theory at t_max, for a start on the trap."""
    expected = finite if points.from_trap else limit
    # A P0 that counts as 0 may as well be lost. Without resets or waits the walk is linear in its history.
    matters = (expected > max(tolerance.absolute, 1e-6)) & (points["q"] * points["gamma"] > 0)
    to_keep = LEAST_N_P0_SQUARED / np.where(matters, expected, np.inf) ** 2
    # N slots explore less than t positions do, so this errs on the safe side.
    found = points["found"] >= FOUND
    to_find = np.where(found.any(axis=1), points.t[found.argmax(axis=1)] + 1, np.inf)
    least = np.clip(
        np.maximum(to_keep, np.where(matters, to_find, 0)), SHARED["history"].low, points.t_max + 1
    )
    rounded = np.where(least > SHARED["history"].high, np.inf, 2 ** np.ceil(np.log2(least)))
    slots = points.data.attrs["history"]
    return np.where(least <= slots, np.minimum(rounded, slots), rounded)


def advice(dataset: xr.Dataset) -> list[str]:
    """What to tell the user of the points for which N is too small."""
    if "history_needed" not in dataset:
        return []
    slots, wanted = dataset.attrs["history"], dataset.history_needed.compute()
    if not (short := wanted > slots).any():
        return []
    worst = wanted.isel(wanted.where(short, 0).argmax(...))
    where = ", ".join(f"{symbol} = {worst[axis].item():.12g}" for axis, symbol in SYMBOLS.items())
    possible = wanted.where(short & np.isfinite(wanted))
    cures = (
        [f"history: {possible.max():.0f} would do for {int(possible.count())}"] if possible.count() else []
    )
    cures += [f"no history would do for {n}"] if (n := int(np.isinf(wanted).sum())) else []
    return [
        f"history: {slots} is too small for {count(int(short.sum()), 'point')}, most of all at {where}. Their P0 may "
        f"be too low, since walkers lose the trap from their slots or find it late. {'; '.join(cures)}. "
        "The variable history_needed has each point's."
    ]
