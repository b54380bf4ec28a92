"""`memwalk.simulate`: a sweep in this process."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk.cells import to_columns
from memwalk.config import sweep_from_mapping
from memwalk.dataset.build import Indices, Source, build_in_memory
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.compute import run_batch, stack
from memwalk.execution.plan import check_memory, form_batches, try_out
from memwalk.models.spaces.edge_list import Edges
from memwalk.moments import Sums
from memwalk.parsing.text import FilePath
from memwalk.store.grid_index import GridIndex


def _rows(sums: Sums, rows: Indices) -> Sums:
    return {name: values[rows] for name, values in sums.items()}


def simulate(
    *,
    q: ArrayLike | None = None,
    gamma: ArrayLike | None = None,
    mu: ArrayLike | None = None,
    d: ArrayLike | None = None,
    seed: ArrayLike | None = None,
    n_seeds: int | None = None,
    t_max: float,
    walkers: float,
    history: int | None = None,
    x0: ArrayLike = (0,),
    tau: ArrayLike = 1,
    forget_power: ArrayLike | None = None,
    forget_time: ArrayLike | None = None,
    traps: Sequence[Mapping[str, object]] = (),
    model: FilePath | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    data: Mapping[str, FilePath | ArrayLike] | None = None,
    ring: ArrayLike | None = None,
    box: ArrayLike | None = None,
    graph: FilePath | Edges | None = None,
    landscape: Mapping[str, ArrayLike] | None = None,
    group: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    links: ArrayLike | None = None,
    streams: Literal["common", "independent"] = "common",
    map_times: ArrayLike = (),
    map_radius: int = 24,
    distinct: bool = False,
    theory: bool = False,
    tolerance: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Simulate a grid of cells on one thread, and store nothing.

    The arguments are the keys of a sweep file. A value out of range raises ValueError before any work.

    Parameters
    ----------
    q, gamma, mu, d, seed
        The axes, each a number or a list: the probability of a reset, the probability of staying on the trap, the
        Lévy index (2 is nearest neighbours), the dimension of the lattice, and the seeds. Each is needed, unless a
        `model` does not take it; a `graph` needs no mu and d.
    n_seeds
        The number of seeds, in place of `seed`.
    t_max, walkers
        The last time, and the walkers of each seed.
    history
        Keep only so many positions: an approximation, which reaches t_max = 1e300.
    x0
        The starting site. A list of sites adds a dimension. On a finite space it can be "scattered".
    tau
        The probability per step that an emptied trap refills. A list adds a dimension.
    forget_power, forget_time
        A reset weighs a past time by (lag + 1)^−b, or by exp(−lag/Δ). A list adds a dimension.
    traps
        Traps besides the one at the origin, as in ``[{"at": [5], "gamma": 0.8}]``.
    model, parameters, data
        A Python file with a rule, observables or a theory of your own, which is run; its own axes; and its arrays.
    ring, box, graph
        A finite space: the length of a ring, the radius of a box, or a file of edges, a list of pairs or a networkx
        graph.
    landscape
        Random traps, as in ``{"density": 0.025, "gamma": [0, 0.9]}``.
    group, rho, links
        The members of a group, the probability that a reset uses another's memory, and that two are linked.
    streams
        Whether the cells of one seed share their random numbers.
    map_times, map_radius
        When to record where the walkers are in the first two coordinates, and how far from the trap.
    distinct
        Count the sites visited.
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
    settings: dict[str, object] = {name: value for name, value in locals().items() if value is not None}
    del settings["theory"]
    record = {name: settings.pop(name) for name in ("map_times", "map_radius", "distinct")}
    sweep = sweep_from_mapping(settings | {"record": record}, "simulate")

    places, memory = GridIndex(sweep), Resources().memory_per_worker(cores=1)
    plans = {recipe: form_batches(recipe, cells, memory) for recipe, cells in places.cells().items()}
    every_batch = [batch for batches in plans.values() for batch in batches]
    check_memory(every_batch, memory)
    try_out(every_batch)
    parts, (part, row) = list[Sums](), np.zeros((2, *places.shape), np.int32)
    for recipe, batches in plans.items():
        found = places.find(recipe, to_columns(cell for batch in batches for cell in batch.cells))
        part.flat[found], row.flat[found] = len(parts), np.arange(len(found))
        parts.append(stack(recipe, (run_batch(batch, range(sweep.walkers)) for batch in batches), len(found)))

    return build_in_memory(sweep, Source(part, row, parts.__getitem__, _rows), judged=theory)
