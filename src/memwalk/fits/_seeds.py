"""Estimates across seeds, which are the independent units of a sweep."""

from collections.abc import Callable

import numpy as np
import xarray as xr

_RESAMPLES = 1000
# An estimate that fails on more of the resamples than this has no error bar that can be trusted.
_MOST_FAILURES = 0.05


def _with_seeds(values: xr.DataArray) -> xr.DataArray:
    return (values if "seed" in values.dims else values.expand_dims("seed")).compute()


def pool_seeds(dataset: xr.Dataset, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean of a variable over the walkers of all the seeds that are computed, and its standard error."""
    values, errors = _with_seeds(dataset[name]), _with_seeds(dataset[f"{name}_err"])
    walkers, seeds = dataset.attrs["walkers"], values.count("seed")
    mean = values.sum("seed") / seeds.where(seeds > 0)
    # The sum of squares over all walkers is that within each seed plus that between the seeds.
    unit = abs(mean).clip(min=1)  # visits reach 1e300, and have no square
    within, between = ((errors / unit) ** 2).sum("seed"), (((values - mean) / unit) ** 2).sum("seed")
    squares = walkers * ((walkers - 1) * within + between)
    total = (walkers * seeds).where(walkers * seeds > 1).astype(float)
    return mean, unit * (squares / (total * (total - 1))) ** 0.5


def bootstrap(values: xr.DataArray, statistic: Callable[[xr.DataArray], xr.Dataset]) -> xr.Dataset:
    """A statistic of the mean over seeds, with `<name>_err` from drawing whole seeds with replacement.

    That keeps the correlations between cells and between times. A draw weighs each seed's deviation from the mean,
    over √(n(n − 1)) for the n seeds that this element has. So every mean scatters by its own standard error,
    whichever seeds it or the others lack. One seed gives no error.
    """
    values = _with_seeds(values)
    seeds, n = values.sizes["seed"], values.count("seed")
    draws = np.random.default_rng(0).multinomial(seeds, np.full(seeds, 1 / seeds), _RESAMPLES)
    mean = values.sum("seed") / n.where(n > 0)
    shifts = xr.dot(xr.DataArray(draws, dims=("sample", "seed")), (values - mean).fillna(0), dim="seed")
    result = statistic(mean)
    for name, drawn in statistic(mean + shifts / (n * (n - 1)).where(n > 1) ** 0.5).items():
        valid = drawn.count("sample")
        valid = valid.where((valid >= (1 - _MOST_FAILURES) * _RESAMPLES) & result[name].notnull())
        variance = ((drawn - drawn.sum("sample") / valid) ** 2).sum("sample") / valid
        result[f"{name}_err"] = variance**0.5
    return result
