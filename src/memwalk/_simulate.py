"""`memwalk.simulate`: a sweep in this process."""

from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk.cells import AXES, POINT_AXES, Recipe
from memwalk.cluster.site import Site
from memwalk.compute import run_batch, stack
from memwalk.config import sweep_from_mapping
from memwalk.dataset.frame import empty_dataset, shown
from memwalk.dataset.moments import Moments
from memwalk.dataset.variables import evaluate, recorded
from memwalk.plan import check_memory, form_batches
from memwalk.store.survey import Places


def simulate(
    *,
    q: ArrayLike,
    gamma: ArrayLike,
    mu: ArrayLike,
    d: ArrayLike,
    seed: ArrayLike,
    t_max: float,
    walkers: float,
    x0: ArrayLike = (0,),
    tau: ArrayLike = 1,
    streams: Literal["common", "independent"] = "common",
    map_times: ArrayLike = (),
    map_radius: int = 24,
) -> xr.Dataset:
    """Simulate a grid of cells on one thread, and store nothing.

    The arguments are the keys of a config file (docs/config.md); each axis is a number or a list. The result has
    the simulated variables of `sweep.zarr`, bit for bit, without theory or verdict. Raises ValueError, before
    any work, for a value out of range.
    """
    grid = {"q": q, "gamma": gamma, "mu": mu, "d": d, "seed": seed}
    record = {"map_times": map_times, "map_radius": map_radius}
    rest = {"t_max": t_max, "walkers": walkers, "x0": x0, "tau": tau, "streams": streams}
    sweep = sweep_from_mapping({"grid": grid, "record": record, **rest}, "simulate")

    recipe, places = Recipe.of(sweep), Places(sweep)
    memory = Site().memory_per_worker(cores=1)
    batches = form_batches(recipe, places.cells(np.ones(places.shape, bool)), memory)
    check_memory(batches, memory)
    sums = stack((run_batch(batch, range(sweep.walkers)) for batch in batches), sweep.n_cells)
    order = np.argsort(places.find([cell for batch in batches for cell in batch.cells])[1]).reshape(
        places.shape
    )
    sums = {name: values[order] for name, values in sums.items()}
    moments = Moments(recipe.schedule, sums, np.full(places.shape, float(sweep.walkers)))

    frame = empty_dataset(sweep)
    data = evaluate(recorded(recipe.schedule, pooled=True), moments.pooled(), POINT_AXES, frame)
    data |= evaluate(recorded(recipe.schedule, pooled=False), moments, AXES, frame)
    return frame.assign(shown(sweep, data))
