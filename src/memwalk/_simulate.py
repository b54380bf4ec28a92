"""`memwalk.simulate`: a sweep in this process."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk.cluster.site import Site
from memwalk.config import sweep_from_mapping
from memwalk.dataset.build import Indices, Source, build
from memwalk.model.cells import to_columns
from memwalk.store.format import Sums
from memwalk.store.survey import Places
from memwalk.tasks.compute import run_batch, stack
from memwalk.tasks.plan import check_memory, form_batches


def _rows(sums: Sums, rows: Indices) -> Sums:
    return {name: values[rows] for name, values in sums.items()}


def simulate(
    *,
    q: ArrayLike,
    gamma: ArrayLike,
    mu: ArrayLike,
    d: ArrayLike,
    seed: ArrayLike,
    t_max: float,
    walkers: float,
    history: int | None = None,
    x0: ArrayLike = (0,),
    tau: ArrayLike = 1,
    streams: Literal["common", "independent"] = "common",
    map_times: ArrayLike = (),
    map_radius: int = 24,
    theory: bool = False,
    tolerance: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Simulate a grid of cells on one thread, and store nothing.

    The arguments are the keys of a config file (docs/config.md); each axis is a number or a list. The result has
    the simulated variables of `sweep.zarr`, bit for bit; with `theory=True` it has the theory and the verdicts
    too. Raises ValueError, before any work, for a value out of range.
    """
    settings: dict[str, Any] = dict(locals())
    record = {name: settings.pop(name) for name in ("map_times", "map_radius")}
    del settings["theory"]
    sweep = sweep_from_mapping(settings | {"record": record}, "simulate")

    places, memory = Places(sweep), Site().memory_per_worker(cores=1)
    plans = [
        form_batches(recipe, places.cells(np.ones(places.shape, bool)), memory) for recipe in sweep.recipes
    ]
    check_memory([batch for batches in plans for batch in batches], memory)
    parts = [stack((run_batch(b, range(sweep.walkers)) for b in batches), sweep.n_cells) for batches in plans]
    found = [places.find(to_columns(cell for batch in batches for cell in batch.cells)) for batches in plans]
    row = np.argsort(found).astype(np.int32).reshape(-1, *places.shape)
    source = Source(np.indices(row.shape, np.int32)[0], row, parts.__getitem__, _rows)

    large: dict[str, xr.Variable] = {}

    def create(name: str, blank: xr.Variable) -> Any:
        large[name] = blank.copy(data=np.empty(blank.shape))
        return large[name].data

    return build(sweep, source, create, judged=theory).assign(large)
