"""Whether finite time explains the course of a point's P0(t)."""

import numpy as np

from memwalk.analysis import lines, noise
from memwalk.analysis.points import Flags, Points, Times
from memwalk.config import Tolerance
from memwalk.models import models_in
from memwalk.moments import Floats

# Empirical, both of them; `benchmarks/verdicts.py` measures how much of each the right model uses.
LAG = 1.25
RISE = 0.25


def greatest_lag(points: Points, times: Times) -> Floats:
    """How far below the finite-time theory the true P0 may lie: [point, time].

    The theory gives every walker the mean history. The gain from a history is concave, so real walkers fall
    short, by an amount that at late times keeps in proportion to their scatter. Early on it is less: a step
    adds qγ times the covariance that the theory drops, which is at most half the scatter. So there is no lag
    where the theory is exact: for γ = 0, for q = 0, and at t = 1.
    """
    q, gamma = points["q"][:, None], points["gamma"][:, None]
    held, free = q * gamma, (1 - q) * (1 - gamma)
    coupling = np.divide(held, held + free, out=np.zeros_like(held), where=held > 0)
    late = LAG * gamma * np.sqrt(np.maximum(coupling, q))
    return np.minimum(held * (times - 1), late) * points.scatter(times)


def least_rise(points: Points, limit: Floats) -> Floats:
    """How much p0 must still gain in a doubling of time, if walkers from elsewhere are on their way to `limit`.

    A walker with the share p learns logistically, dp/d ln t ≈ γp(limit − p). The mean of that over walkers
    is 0 if each has either settled or not found the trap yet.
    """
    p0, variance = points["p0"], points.error("p0") ** 2 * points.walkers
    rate = np.divide(lines.held(points, limit), limit, out=points["gamma"], where=limit > 0)
    return RISE * np.log(2) * rate * (p0 * (limit - p0) - variance)


def has_drift(points: Points) -> Flags:
    """Learning takes some resets, and the error of the drift holds only if p0 rests on many walkers."""
    return (points["q"] * points.t_max > 100) & (points["p0"] > 10 * points.error("p0"))


def _stalled(points: Points, limit: Floats, tolerance: Tolerance) -> Flags:
    greatest = points["p0_drift"] + noise.sigmas(tolerance) * points.error("p0_drift")
    return has_drift(points) & (least_rise(points, limit) > np.maximum(greatest, 0))


def runs_late(points: Points) -> Flags:
    """Where an approximate walk may not have got as far as its clock says: [point, checkpoint]."""
    late = np.zeros((len(points), len(points.checkpoints)), bool)
    for model in models_in(points.data):
        late |= model.may_run_late(points)
    return late


def _ceiling(finite: Floats, late: Flags) -> Floats:
    """The most that P0 can be at each checkpoint. A walk that runs `late` may still be where it was before."""
    ceiling = finite.copy()
    for k in range(1, finite.shape[1]):
        ceiling[:, k] = np.where(late[:, k], np.maximum(finite[:, k], ceiling[:, k - 1]), finite[:, k])
    return ceiling


def explained(points: Points, limit: Floats, finite: Floats, tolerance: Tolerance) -> Flags:
    """Whether P0 keeps within its bounds at every checkpoint. `finite` is the theory there, from the trap."""
    least, greatest = noise.plausible(*points.late_means(), points.walkers[:, None], tolerance)
    times = points.checkpoints
    for model in models_in(points.data):
        bias = model.bias(points)
        least, greatest = least - np.maximum(bias, 0), greatest - np.minimum(bias, 0)
        greatest = np.where(model.may_fall_short(points, finite), 1, greatest)
    ceiling = _ceiling(finite, runs_late(points))
    within = (least <= ceiling) & (finite - greatest_lag(points, times) <= greatest)

    # A start on the trap is a head start, except in windows short enough for the parity of t to matter.
    ceiling[:, times < 16] = 1
    ceiling[points["q"] == 1] = 0  # such a walker never leaves its start
    short = greatest[:, -1] < limit
    on_the_way = (least <= ceiling).all(axis=1) & ~(short & _stalled(points, limit, tolerance))
    return np.where(points.from_trap, within.all(axis=1), on_the_way)
