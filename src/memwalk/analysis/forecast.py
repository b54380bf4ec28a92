"""When a relaxing point would agree."""

import numpy as np

from memwalk.analysis import lines, noise
from memwalk.analysis.points import Points, Times
from memwalk.config import Tolerance
from memwalk.moments import Floats

# 1, 3, 10, 30, …, and then powers of ten that lie ever further apart.
_NEAR = np.array([m * 10.0**k for k in range(12) for m in (1, 3)] + [1e12])
_FAR = np.array([float(10**k) for k in np.unique(np.geomspace(13, 300, 34).round().astype(int)).tolist()])


def _settling(points: Points, limit: Floats, finite: Floats, times: Times, tolerance: Tolerance) -> Floats:
    """The first of these times from which p0 stays within tolerance, or inf."""
    excess = np.column_stack([finite, lines.late_curves(points, times)]) - limit[:, None]
    # The excess may change sign on its way, so it is its envelope that gives the pace.
    envelope = np.maximum.accumulate(np.abs(excess)[:, ::-1], axis=1)[:, ::-1]
    shrink = envelope[:, 1:] / np.maximum(envelope[:, :1], 1e-12)
    lag = (finite - points["p0"])[:, None] * shrink
    allowed = noise.allowed(points.error("p0")[:, None] * shrink, tolerance)
    outside = np.abs(excess[:, 1:] - lag) > allowed
    last_outside = np.where(outside, np.arange(len(times)), -1).max(axis=1)
    return np.append(times, np.inf)[last_outside + 1]


def t_needed(points: Points, limit: Floats, finite: Floats, tolerance: Tolerance) -> Floats:
    """From when p0 would stay within tolerance, for as many walkers from the trap; inf if that is past 1e300.

    The forecast is the finite-time theory minus the present lag behind it. Every departure from the final state
    fades at one pace in ln t, so the lag and the standard error shrink as the theory's own excess does.
    """
    needed = np.full(len(points), np.inf)
    for times in (_NEAR, _FAR):  # the far times cost more, and few points need them
        late, times = np.isinf(needed), times[times > points.t_max]
        if late.any() and times.size:
            needed[late] = _settling(points.where(late), limit[late], finite[late], times, tolerance)
    return needed
