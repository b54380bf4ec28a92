"""The lines of theory that points are compared with."""

import numpy as np

from memwalk import theory
from memwalk.analysis.points import Points, Times
from memwalk.analysis.predictions import arguments_for, formula_for
from memwalk.models import CELL_AXES
from memwalk.moments import Floats

# The finite-time theory integrates 128 points at once, on a mesh that suits the least q among them. Leading each
# batch with the least q of its class keeps a point's mesh, and so its result, free of its neighbours.
_BATCH = 127
_Q_CLASSES = (0.0, 1e-3, 0.03)
_LED_UNTIL = 1e12  # later times have one mesh for all


def held(points: Points, limit: Floats) -> Floats:
    """The share of the steps that are waits, at t = ∞: γP0, or less if the trap empties."""
    return np.divide(
        points.predicted(theory.q_star), points["q"], out=points["gamma"] * limit, where=points["q"] > 0
    )


def _leader(name: str, values: Floats) -> Floats:
    """For each point, a value of this parameter that stands for all the points that can be solved with it."""
    axis = CELL_AXES[name]
    if name == "q":
        return np.take(_Q_CLASSES, np.digitize(values, _Q_CLASSES) - 1)
    if not axis.in_lanes:
        return values
    return np.where(values == axis.default, values, (axis.allowed.low + axis.allowed.high) / 2)


def late_curves(points: Points, times: Times) -> Floats:
    """The finite-time theory over t/2 < t' ≤ t, for a start on the trap: [point, time]."""
    if not len(points):
        return np.empty((0, len(times)))
    formula = formula_for(theory.p0_late, points.data)
    values = {name: points[name] for name in arguments_for(formula, points.data)}
    parameters, short = np.column_stack(list(values.values())), times <= _LED_UNTIL
    leaders = np.column_stack([_leader(name, column) for name, column in values.items()])

    def solved(rows: Floats, wanted: Times) -> Floats:
        columns = dict(zip(values, rows.T[..., None], strict=True))
        return np.asarray(formula(wanted, **columns, fast=True))

    curves = np.empty((len(points), len(times)))
    curves[:, ~short] = solved(parameters, times[~short])
    for leader in np.unique(leaders, axis=0):
        members = np.flatnonzero((leaders == leader).all(axis=1))
        for start in range(0, len(members), _BATCH):
            rows = members[start : start + _BATCH]
            curves[np.ix_(rows, short)] = solved(np.vstack([leader, parameters[rows]]), times[short])[1:]
    return curves
