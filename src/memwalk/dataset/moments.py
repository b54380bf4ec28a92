"""Means and standard errors across walkers, from their tallies."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from memwalk.store.format import Sums
from memwalk_kernels.schedule import Schedule

Floats = NDArray[np.float64]
COMPANION = "companion "  # before the name of a tally of the run with a quarter of the slots


def unrecorded(walkers: Floats, entries: int) -> Floats:
    """The sums of a tally that these cells lack: unknown if they have walkers, else those of no walker."""
    return np.where(walkers > 0, np.nan, 0.0)[..., None, None] + np.zeros((2, entries))


class UnrecordedError(KeyError):
    """None of the cells has a tally that was asked for."""


@dataclass(frozen=True)
class Moments:
    """The tallies of an array of cells, whose last axis is the seed. A missing cell has no walkers and sums of 0."""

    schedule: Schedule
    sums: Sums
    walkers: Floats

    def pooled(self) -> "Moments":
        """All seeds as one sample of walkers."""
        sums = {name: values.sum(axis=-3) for name, values in self.sums.items()}
        return Moments(self.schedule, sums, self.walkers.sum(axis=-1))

    def companion(self, history: int) -> "Moments":
        sums = {
            name.removeprefix(COMPANION): v for name, v in self.sums.items() if name.startswith(COMPANION)
        }
        return Moments(replace(self.schedule, history=history), sums, self.walkers)

    def flattened(self, cells: slice) -> "Moments":
        sums = {name: values.reshape(-1, *values.shape[-2:])[cells] for name, values in self.sums.items()}
        return Moments(self.schedule, sums, self.walkers.ravel()[cells])

    def __add__(self, other: "Moments") -> "Moments":
        sums = {name: self._sums(name) + other._sums(name) for name in self.sums.keys() | other.sums.keys()}
        return Moments(self.schedule, sums, self.walkers + other.walkers)

    def _sums(self, name: str) -> Floats:
        return self.sums[name] if name in self.sums else unrecorded(self.walkers, 1)

    def _over(self, values: Floats, fewer: int) -> Floats:
        """values / (walkers − fewer), and NaN where there are not that many walkers."""
        n = self.walkers[..., None] - fewer
        return values / np.where(n > 0, n, np.nan)

    def mean(self, name: str, power: int = 1) -> Floats:
        if name not in self.sums:
            raise UnrecordedError(name)
        return self._over(self.sums[name][..., power - 1, :], 0)

    def variance(self, name: str) -> Floats:
        """Without Bessel's correction, which `error_from` makes."""
        return self.mean(name, 2) - self.mean(name) ** 2

    def error_from(self, variance: Floats) -> Floats:
        return np.sqrt(self._over(np.maximum(variance, 0), 1))

    def unbiased(self, covariance: Floats) -> Floats:
        return self._over(covariance * self.walkers[..., None], 1)

    def estimate(self, name: str, per: Floats | NDArray[np.int64] | int = 1) -> tuple[Floats, Floats]:
        """The mean of a tally, divided by `per`, and its standard error."""
        mean = self.mean(name)
        return mean / per, self.error_from(self.mean(name, 2) - mean**2) / per
