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
    batches = form_batches(sweep.recipe, places.cells(np.ones(places.shape, bool)), memory)
    check_memory(batches, memory)
    sums = stack((run_batch(batch, range(sweep.walkers)) for batch in batches), sweep.n_cells)
    found = places.find(to_columns(cell for batch in batches for cell in batch.cells))
    row = np.argsort(found).astype(np.int32).reshape(places.shape)

    large: dict[str, xr.Variable] = {}

    def create(name: str, blank: xr.Variable) -> Any:
        large[name] = blank.copy(data=np.empty(blank.shape))
        return large[name].data

    return build(sweep, Source(np.zeros_like(row), row, lambda _: sums, _rows), create, judged=theory).assign(
        large
    )
