"""The occupation histogram against the t = ∞ profile."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from memwalk import theory
from memwalk.analysis import lines, noise
from memwalk.analysis.points import Flags, Points
from memwalk.config import Tolerance
from memwalk.moments import Floats

# Empirical; `benchmarks/verdicts.py` measures how much of it the right model uses.
UNSETTLED = 1.25


class Misfit(NamedTuple):
    """The run of bins whose simulated mass differs most from the profile's."""

    simulated: Floats
    error: Floats
    expected: Floats

    @property
    def distance(self) -> Floats:
        """Kuiper's statistic."""
        return np.abs(self.simulated - self.expected)


def _masses(points: Points) -> Floats:
    """The profile is even and so are the bins, so half of them will do."""
    lo, hi = points.data["bin_lo"].values, points.data["bin_hi"].values
    first, last = (xr.DataArray(edge[lo >= 0], dims="bin") for edge in (lo, hi))
    half = points.predicted(theory.profile_mass, lo=first, hi=last)
    return np.hstack([half[:, :0:-1], half])


def misfit(points: Points) -> Misfit:
    """Walkers move between bins, so the error of a run is known only by three upper bounds."""
    simulated, errors, expected = points["occupation"], points.error("occupation"), _masses(points)
    gap = np.cumsum(simulated - expected, axis=1)
    first, last = np.sort([gap.argmin(axis=1), gap.argmax(axis=1)], axis=0)[..., None]
    bins = np.arange(gap.shape[1])
    inside = (first < bins) & (bins <= last)
    mass = np.clip(simulated.sum(axis=1, where=inside), 0, 1)
    bounds = [
        errors.sum(axis=1, where=inside),
        errors.sum(axis=1, where=~inside),
        np.sqrt(mass * (1 - mass) / np.maximum(points.walkers - 1, 1)),
    ]
    return Misfit(mass, np.min(bounds, axis=0), expected.sum(axis=1, where=inside))


def unsettled(points: Points, limit: Floats, lag: Floats) -> Floats:
    """The mass that may still be out of place, for a point whose p0 is `lag` below the finite-time theory.

    The cloud around the trap forgets its past like (qt)^−γP0, and the walkers behind the lag are elsewhere.
    """
    held = lines.held(points, limit)
    memory = (1 - held) * (1 + points["q"] * points.t_max / 2) ** -held
    return UNSETTLED * (memory + 2 * np.clip(lag, 0, limit) / limit)


def explained(points: Points, found: Misfit, slack: Floats, tolerance: Tolerance) -> Flags:
    least, greatest = noise.plausible(found.simulated, found.error, points.walkers, tolerance)
    return (least - slack <= found.expected) & (found.expected <= greatest + slack)
