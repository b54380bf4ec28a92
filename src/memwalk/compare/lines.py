"""The theory that applies to a point, given its start and its trap."""

import numpy as np

from memwalk import theory
from memwalk.compare.points import Floats, Points, Times

# The finite-time theory integrates 128 points at once, on a mesh that suits the least q among them. Leading each
# batch with the least q of its class keeps a point's mesh, and so its result, free of its neighbours.
_BATCH = 127
_Q_CLASSES = (0.0, 1e-3, 0.03)


def limit(points: Points) -> Floats:
    """P0 at t = ∞."""
    q, gamma, mu, d = points.parameters
    p0 = theory.p0(q, gamma, mu, d)
    if not points.from_trap:
        # For 0 < q < 1 a walker is reset to x0 infinitely often, so it finds the trap and forgets its start.
        # Without resets, a perfect trap holds the chance that a transient walk hits it, which theory lacks.
        p0 = np.select([q == 1, (q == 0) & (gamma == 1) & (d > mu)], [0, np.nan], p0)
    return np.where(points["tau"] == 1, p0, np.nan)


def threshold(points: Points) -> Floats:
    return np.where(points["tau"] == 1, theory.q_c(*points.parameters[1:]), np.nan)


def late_curves(points: Points, times: Times) -> Floats:
    """The finite-time theory over t/2 < t' ≤ t, for a start on the trap: [point, time]."""
    parameters = np.column_stack(points.parameters)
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
