"""From the tallies of walkers to variables: means, with their standard errors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels.schedule import Schedule

Floats = NDArray[np.float64]
Estimate = tuple[Floats, Floats]  # a mean and its standard error
Sums = dict[str, Floats]
"""For each recorder, Σv and Σv² over the walkers: [..., power − 1, entry]."""

COMPANION = "companion "  # before the name of a tally of a cell's second run; see `Model.companion`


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

    @property
    def late_steps(self) -> int:
        """How many steps lie in t_max/2 < t ≤ t_max."""
        return int(np.diff(self.schedule.octaves)[1])

    def pooled(self) -> "Moments":
        """All seeds as one sample of walkers."""
        sums = {name: values.sum(axis=-3) for name, values in self.sums.items()}
        return Moments(self.schedule, sums, self.walkers.sum(axis=-1))

    def companion(self, schedule: Schedule) -> "Moments":
        """The tallies of the cells' second run, which has this schedule."""
        sums = {
            name.removeprefix(COMPANION): v for name, v in self.sums.items() if name.startswith(COMPANION)
        }
        return Moments(schedule, sums, self.walkers)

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

    def estimate(self, name: str, per: Floats | NDArray[np.int64] | int = 1) -> Estimate:
        """The mean of a tally, divided by `per`, and its standard error."""
        mean = self.mean(name)
        return mean / per, self.error_from(self.mean(name, 2) - mean**2) / per


@dataclass(frozen=True)
class Variable:
    """A simulated variable of the dataset. Its standard error is the variable `<name>_err`."""

    name: str
    dims: tuple[str, ...]  # after those of the grid
    long_name: str
    estimate: Callable[[Moments], Estimate]
    pooled: bool = False  # over seeds, so without that dimension
    has_bias: bool = False  # whether a model that approximates the walk says how far it moves this variable

    def long_names(self) -> dict[str, str]:
        return {
            self.name: self.long_name,
            f"{self.name}_err": f"standard error of {self.name} across walkers",
        }


def plain(tally: str) -> Callable[[Moments], Estimate]:
    """The estimate of a variable that is just the mean of a tally."""
    return lambda moments: moments.estimate(tally)
