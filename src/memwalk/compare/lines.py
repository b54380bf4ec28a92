"""The lines of theory that points are compared with."""

from collections.abc import Callable
from typing import Any

import numpy as np

from memwalk import theory
from memwalk.compare.points import Floats, Points, Times
from memwalk.model.theories import predicted

# The finite-time theory integrates 128 points at once, on a mesh that suits the least q among them. Leading each
# batch with the least q of its class keeps a point's mesh, and so its result, free of its neighbours.
_BATCH = 127
_Q_CLASSES = (0.0, 1e-3, 0.03)


def line(function: Callable[..., Any], points: Points, **given: Any) -> Floats:
    """A function of the theory, with the point first."""
    values = predicted(function, points.parameters, **given)
    return values.broadcast_like(points.parameters.q).transpose("point", ...).values


def late_curves(points: Points, times: Times) -> Floats:
    """The finite-time theory over t/2 < t' ≤ t, for a start on the trap: [point, time]."""
    parameters = np.column_stack([points[name] for name in ("q", "gamma", "mu", "d")])
    least = np.take(_Q_CLASSES, np.digitize(parameters[:, 0], _Q_CLASSES) - 1)
    leaders = np.column_stack([least, np.full(len(points), 0.5), parameters[:, 2:]])
    curves = np.empty((len(points), len(times)))
    for leader in np.unique(leaders, axis=0):
        members = np.flatnonzero((leaders == leader).all(axis=1))
        for start in range(0, len(members), _BATCH):
            rows = members[start : start + _BATCH]
            batch = np.vstack([leader, parameters[rows]])
            curves[rows] = theory.p0_late(times, *batch.T[..., None], fast=True)[1:]
    return curves
