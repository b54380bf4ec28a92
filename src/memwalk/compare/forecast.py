"""When a relaxing point would agree."""

import numpy as np

from memwalk.compare import lines, noise
from memwalk.compare.points import Floats, Points
from memwalk.config import Tolerance

HORIZON = 10**12
_TIMES = np.array([m * 10**k for k in range(12) for m in (1, 3)] + [HORIZON])


def _narrowing(points: Points) -> Floats:
    """The exponent r of scatter ∼ t^−r over the last decade, or 0 where the walkers are not converging."""
    earlier = points.t[np.searchsorted(points.t, points.t_max / 10)]
    before, now = points.scatter(np.array([earlier, points.t_max])).T
    ratio = np.divide(before, now, out=np.ones_like(now), where=(before > now) & (now > 0))
    return np.log(ratio) / np.log(max(points.t_max / earlier, 2))


def t_needed(points: Points, limit: Floats, finite: Floats, tolerance: Tolerance) -> Floats:
    """The first of 1, 3, 10, 30, … from which p0 would stay within tolerance, for as many walkers from the trap.

    The forecast is the finite-time theory less the present lag behind it. The lag and the standard error both
    shrink with the scatter of the walkers. It is inf if the theory is still out at the horizon, and NaN if
    only the lag is: the scatter has then hardly begun to shrink, and does not show how fast it will.
    """
    times = _TIMES[points.t_max < _TIMES]
    rate = _narrowing(points)
    shrink = (times / points.t_max) ** -rate[:, None]
    excess = lines.late_curves(points, times) - limit[:, None]
    # Above the line the lag is a part of the theory's excess, and shrinks at least as fast.
    above = (np.minimum(finite, points["p0"]) > limit)[:, None]
    shrink = np.fmin(shrink, np.abs(excess) / np.where(above, (finite - limit)[:, None], np.nan))
    lag = np.maximum(finite - points["p0"], 0)[:, None] * shrink
    allowed = noise.allowed(points.error("p0")[:, None] * shrink, tolerance)
    outside = np.abs(excess - lag) > allowed
    settled = (outside * np.arange(1, len(times) + 1)).max(axis=1)
    unknown = outside[:, -1] & (np.abs(excess[:, -1]) <= allowed[:, -1])
    return np.where(unknown, np.nan, np.append(times, np.inf)[settled])
