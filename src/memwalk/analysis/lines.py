"""The lines of theory that points are compared with."""

from collections.abc import Callable
from typing import Any

import numpy as np

from memwalk import theory
from memwalk.analysis.points import Floats, Points, Times
from memwalk.analysis.predictions import predicted

# The finite-time theory integrates 128 points at once, on a mesh that suits the least q among them. Leading each
# batch with the least q of its class keeps a point's mesh, and so its result, free of its neighbours.
_BATCH = 127
_Q_CLASSES = (0.0, 1e-3, 0.03)
_LED_UNTIL = 1e12  # later times have one mesh for all
_ARGUMENTS = ("q", "gamma", "mu", "d", "tau")


def line(function: Callable[..., Any], points: Points, **given: Any) -> Floats:
    """A function of the theory, with the point first."""
    values = predicted(function, points.parameters, **given)
    return values.broadcast_like(points.parameters.q).transpose("point", ...).values


def held(points: Points, limit: Floats) -> Floats:
    """The share of the steps that are waits, at t = ∞: γP0, or less if the trap empties."""
    return np.divide(
        line(theory.q_star, points), points["q"], out=points["gamma"] * limit, where=points["q"] > 0
    )


def late_curves(points: Points, times: Times) -> Floats:
    """The finite-time theory over t/2 < t' ≤ t, for a start on the trap: [point, time]."""
    parameters = np.column_stack([points[name] for name in _ARGUMENTS])
    leaders, short = parameters.copy(), times <= _LED_UNTIL
    leaders[:, 0] = np.take(_Q_CLASSES, np.digitize(points["q"], _Q_CLASSES) - 1)
    leaders[:, 1], leaders[:, -1] = 0.5, np.where(points["tau"] < 1, 0.5, 1)

    def solved(rows: Floats, wanted: Times) -> Floats:
        columns = dict(zip(_ARGUMENTS, rows.T[..., None], strict=True))
        return np.asarray(theory.p0_late(wanted, **columns, fast=True))

    curves = np.empty((len(points), len(times)))
    curves[:, ~short] = solved(parameters, times[~short])
    for leader in np.unique(leaders, axis=0):
        members = np.flatnonzero((leaders == leader).all(axis=1))
        for start in range(0, len(members), _BATCH):
            rows = members[start : start + _BATCH]
            curves[np.ix_(rows, short)] = solved(np.vstack([leader, parameters[rows]]), times[short])[1:]
    return curves
