"""How many of its seeds a point uses under `target_error`."""

import numpy as np
from numpy.typing import NDArray

# Stopping when the scatter is small favours samples that lack the rare walker, and so biases the mean and its error.
# Hence the target must hold with so many more walkers, as far from the mean as a share can be. A sample has a floor.
UNSEEN_WALKERS, LEAST_WALKERS = 1, 100
_MOST_GROWTH = 8  # of the seeds in one round, which bounds what a wrong forecast wastes


def seeds_wanted(shares: NDArray[np.float64], walkers: int, target: float) -> NDArray[np.intp]:
    """The least number of first seeds whose pooled standard error safely meets the target; or all, if none does.

    `shares[..., seed, power − 1]` are sums over walkers of their late share of time on the trap, NaN for a seed that
    is not computed. If those that are do not settle it, the answer is a forecast, which only steers the work.
    """
    seeds = shares.shape[-2]
    n = walkers * np.arange(1.0, seeds + 1)
    mean, square = np.moveaxis(shares.cumsum(axis=-2), -1, 0) / n
    variance = np.maximum(square - mean**2, 0)
    unseen = UNSEEN_WALKERS * np.maximum(mean, 1 - mean) ** 2
    enough = (variance + unseen / n <= target**2 * (n - 1)) & (n >= LEAST_WALKERS)

    known = np.isfinite(variance).sum(axis=-1)
    needed = 1 + (variance + np.sqrt(variance**2 + 4 * target**2 * unseen)) / (2 * target**2)
    latest = np.nan_to_num(np.take_along_axis(needed, np.maximum(known - 1, 0)[..., None], -1)[..., 0])
    surely = np.ceil(max(LEAST_WALKERS, UNSEEN_WALKERS**0.5 / (2 * target)) / walkers)
    forecast = np.minimum(np.ceil(latest / walkers), _MOST_GROWTH * known)
    forecast = np.clip(forecast, np.maximum(known + 1, surely), seeds)
    return np.where(enough.any(axis=-1), enough.argmax(axis=-1) + 1, forecast.astype(np.intp))
