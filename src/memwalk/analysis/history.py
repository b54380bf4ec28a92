"""Whether a bounded history is long enough for a point."""

import numpy as np

from memwalk.analysis.points import Flags, Floats, Points
from memwalk.config import Tolerance
from memwalk.models.parameters import SHARED

# The slots on the trap wander in number, and reach none with a chance that falls exponentially in N P0².
LEAST_N_P0_SQUARED = 100
FOUND = 0.95  # the share of walkers that must have been on the trap while the walk is still exact


def may_be_lost(points: Points, p0: Floats) -> Flags:
    return points.slots * p0**2 < LEAST_N_P0_SQUARED


def needed(points: Points, expected: Floats, found: Floats, tolerance: Tolerance) -> Floats:
    """The least power of two that would do as N, for a trap with the `expected` share that is `found` by each t."""
    # A share that counts as 0 may as well be lost. Without resets or waits the walk is linear in its history.
    waits = (points["gamma"] > 0) | ("p_trap" in points.data)
    matters = (expected > max(tolerance.absolute, 1e-6)) & (points["q"] > 0) & waits
    to_keep = LEAST_N_P0_SQUARED / np.where(matters, expected, np.inf) ** 2
    # N slots explore less than t positions do, so this errs on the safe side.
    known = found >= FOUND
    to_find = np.where(known.any(axis=1), points.t[known.argmax(axis=1)] + 1, np.inf)
    least = np.clip(
        np.maximum(to_keep, np.where(matters, to_find, 0)), SHARED["history"].low, points.t_max + 1
    )
    rounded = np.where(least > SHARED["history"].high, np.inf, 2 ** np.ceil(np.log2(least)))
    slots = points.data.attrs["history"]
    return np.where(least <= slots, np.minimum(rounded, slots), rounded)
