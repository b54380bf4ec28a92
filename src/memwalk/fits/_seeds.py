"""Estimates across seeds, which are the independent units of a sweep."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr

from memwalk.analysis.checks import needs, require
from memwalk.models import models_in

ONE_SEED = "an error needs two or more seeds"

_RESAMPLES = 1000
# An estimate that fails on more of the resamples than this has no error bar that can be trusted.
_MOST_FAILURES = 0.05


@needs("", walk=False)
def pool_seeds(dataset: xr.Dataset, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean of a variable over the walkers of all the seeds that a point has.

    Parameters
    ----------
    dataset
        A sweep. Seeds that are not computed, or that `target_error` did not need, are left out.
    name
        A variable that has a standard error, such as "p0_t".

    Returns
    -------
    mean : xarray.DataArray
        The mean, without the dimension `seed`.
    error : xarray.DataArray
        Its standard error across walkers. Where each seed has a landscape of its own, it is at least that across
        seeds.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=[0, 1], t_max=1000, walkers=200)
    >>> mean, error = memwalk.fits.pool_seeds(sweep, "p0_seed")
    >>> bool(abs(mean - sweep.p0).max() < 1e-12)
    True
    """
    if not isinstance(name, str):
        raise TypeError(
            f'fits.pool_seeds takes the name of a variable, as in "p0_t", not a {type(name).__name__}'
        )
    require(dataset, "fits.pool_seeds", f"{name} {name}_err", walk=False)
    if "seed" not in dataset[name].dims:
        return dataset[name].compute(), dataset[f"{name}_err"].compute()
    if "walkers" not in dataset.attrs:
        raise ValueError("fits.pool_seeds needs the attribute walkers: dataset.assign_attrs(sweep.attrs)")
    # Bare variables, since aligning the coordinates at every step would cost more than the sums.
    values, errors = (dataset.variables[key].compute() for key in (name, f"{name}_err"))
    walkers, seeds = dataset.attrs["walkers"], values.count("seed")
    mean = values.sum("seed") / seeds.where(seeds > 0)
    # The sum of squares over all walkers is that within each seed plus that between the seeds.
    unit = abs(mean).clip(1)  # visits reach 1e300, and have no square
    within, between = ((errors / unit) ** 2).sum("seed"), (((values - mean) / unit) ** 2).sum("seed")
    squares = walkers * ((walkers - 1) * within + between)
    total = (walkers * seeds).where(walkers * seeds > 1).astype(float)
    coords = {key: x.variable for key, x in dataset[name].coords.items() if "seed" not in x.dims}
    variance = squares / (total * (total - 1))
    if any(model.seeds_differ for model in models_in(dataset)):
        across_seeds = between / (seeds * (seeds - 1)).where(seeds > 1)
        variance = xr.where(across_seeds > variance, across_seeds, variance)
    return xr.DataArray(mean, coords), xr.DataArray(unit * variance**0.5, coords)


def bootstrap(values: xr.DataArray, statistic: Callable[[xr.DataArray], xr.Dataset]) -> xr.Dataset:
    """A statistic of the mean over seeds, with `<name>_err` from drawing whole seeds with replacement.

    That keeps the correlations between cells and between times. A draw weighs each seed's deviation from the mean,
    over √(n(n − 1)) for the n seeds that this element has. So every mean scatters by its own standard error,
    whichever seeds it or the others lack. One seed gives no error.
    """
    values = (values if "seed" in values.dims else values.expand_dims("seed")).compute()
    if values.count():  # seeds that no point uses would change the draws
        values = values.dropna("seed", how="all")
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


def only_with_errors(fit: xr.Dataset, seeds: xr.DataArray, no_value: str) -> xr.Dataset:
    """Return a result of `bootstrap` with NaN for every value that has no error, and with the reason as `flaw`.

    `seeds` counts those of each point. `no_value` is the reason where they are enough.
    """
    names = [str(name) for name in fit if f"{name}_err" in fit]
    sound = {name: fit[name].where(fit[f"{name}_err"].notnull()) for name in names}
    whole = xr.Dataset(sound).to_dataarray().notnull().all("variable")
    flaw = xr.where(whole, "", xr.where(seeds < 2, ONE_SEED, no_value))
    return fit.assign(sound).assign(flaw=flaw)


def count_seeds(values: xr.DataArray) -> xr.DataArray:
    """Return how many seeds have each value."""
    return values.count("seed") if "seed" in values.dims else values.notnull().astype(int)


def warn_of_flaws(fit: xr.Dataset, wanted: str, items: str, stacklevel: int = 4) -> None:
    """Warn the caller of a public fit, if some of its `items` lack the `wanted` value."""
    flaws = [flaw for flaw in fit.flaw.values.flat if flaw]
    if flaws:
        reasons = "; ".join(sorted(set(flaws)))
        warnings.warn(
            f"no {wanted} for {len(flaws)} of {fit.flaw.size} {items}: {reasons}", stacklevel=stacklevel
        )
