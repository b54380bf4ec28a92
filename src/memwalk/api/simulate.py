"""`memwalk.simulate`: a sweep in this process."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk.cells import to_columns
from memwalk.config import sweep_from_mapping
from memwalk.dataset.build import Indices, Source, Writable, build
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.compute import run_batch, stack
from memwalk.execution.plan import check_memory, form_batches
from memwalk.moments import Sums
from memwalk.store.grid_index import GridIndex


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
    forget_power: ArrayLike | None = None,
    forget_time: ArrayLike | None = None,
    traps: Sequence[Mapping[str, object]] = (),
    streams: Literal["common", "independent"] = "common",
    map_times: ArrayLike = (),
    map_radius: int = 24,
    theory: bool = False,
    tolerance: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Simulate a grid of cells on one thread, and store nothing.

    The arguments are the keys of a sweep file. A value out of range raises ValueError before any work.

    Parameters
    ----------
    q, gamma, mu, d, seed
        The axes, each a number or a list: the probability of a reset, the probability of staying on the trap, the
        Lévy index (2 is nearest neighbours), the dimension of the lattice, and the seeds.
    t_max, walkers
        The last time, and the walkers of each seed.
    history
        Keep only so many positions: an approximation, which reaches t_max = 1e300.
    x0
        The starting site. A list of sites adds a dimension.
    tau
        The probability a step that an emptied trap refills. A list adds a dimension.
    forget_power, forget_time
        A reset weighs a past time by (lag + 1)^−b, or by exp(−lag/Δ). A list adds a dimension.
    traps
        Traps besides the one at the origin, as in ``[{"at": [5], "gamma": 0.8}]``.
    streams
        Whether the cells of one seed share their random numbers.
    map_times, map_radius
        When to record where the walkers are in the first two coordinates, and how far from the trap.
    theory, tolerance
        Add the theory and the verdicts; and the `sigmas` and `absolute` by which those judge.

    Returns
    -------
    xarray.Dataset
        The variables of `sweep.zarr`, bit for bit.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1e4, walkers=500)
    >>> sweep.p0.values.ravel().round(1)
    array([0.3, 0.6])
    """
    settings: dict[str, object] = {name: value for name, value in locals().items() if name != "theory"}
    record = {name: settings.pop(name) for name in ("map_times", "map_radius")}
    sweep = sweep_from_mapping(settings | {"record": record}, "simulate")

    places, memory = GridIndex(sweep), Resources().memory_per_worker(cores=1)
    plans = {recipe: form_batches(recipe, cells, memory) for recipe, cells in places.cells().items()}
    check_memory([batch for batches in plans.values() for batch in batches], memory)
    parts, (part, row) = list[Sums](), np.zeros((2, *places.shape), np.int32)
    for recipe, batches in plans.items():
        found = places.find(recipe, to_columns(cell for batch in batches for cell in batch.cells))
        part.flat[found], row.flat[found] = len(parts), np.arange(len(found))
        parts.append(stack((run_batch(batch, range(sweep.walkers)) for batch in batches), len(found)))

    large: dict[str, xr.Variable] = {}

    def create(name: str, blank: xr.Variable) -> Writable:
        large[name] = blank.copy(data=np.empty(blank.shape))
        return large[name].values

    return build(sweep, Source(part, row, parts.__getitem__, _rows), create, judged=theory).assign(large)
