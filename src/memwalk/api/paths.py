"""`memwalk.paths`: single walkers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk.config import Sweep, sweep_from_mapping
from memwalk.config.sweep import MOST_WALKERS
from memwalk.dataset.frame import empty_dataset
from memwalk.display.units import format_bytes, format_whole
from memwalk.errors import ConfigError
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.plan import check_memory, form_batches, try_out
from memwalk.models.spaces.edge_list import Edges
from memwalk.parsing.text import FilePath
from memwalk.store.grid_index import GridIndex


def _times(sweep: Sweep, stride: object, times: ArrayLike | None) -> Sequence[int]:
    if times is None:
        if not isinstance(stride, int | float | np.integer) or stride < 1 or stride % 1:
            raise ConfigError(f"paths: stride must be a whole number from 1 on, not {stride!r}")
        return range(0, sweep.t_max + 1, int(stride))
    if stride != 1:
        raise ConfigError("paths: give either stride or times")
    listed = np.ravel(times).tolist()
    if not listed or not all(
        isinstance(t, int | float) and t % 1 == 0 <= t <= float(sweep.t_max) for t in listed
    ):
        raise ConfigError(f"paths: times must be whole numbers from 0 to {format_whole(sweep.t_max)}")
    return sorted({min(int(t), sweep.t_max) for t in listed})


def paths(
    *,
    q: float | None = None,
    gamma: float | None = None,
    mu: float | None = None,
    d: int | None = None,
    seed: int,
    t_max: float,
    walkers: int | range,
    stride: int = 1,
    times: ArrayLike | None = None,
    history: int | None = None,
    x0: ArrayLike = (0,),
    tau: float = 1,
    forget_power: float | None = None,
    forget_time: float | None = None,
    traps: Sequence[Mapping[str, object]] = (),
    streams: Literal["common", "independent"] = "common",
    model: FilePath | None = None,
    parameters: Mapping[str, float] | None = None,
    data: Mapping[str, FilePath | ArrayLike] | None = None,
    ring: int | None = None,
    box: int | None = None,
    graph: FilePath | Edges | None = None,
    landscape: Mapping[str, ArrayLike] | None = None,
    group: int | None = None,
    rho: float | None = None,
    links: float | None = None,
) -> xr.Dataset:
    """The positions of the very walkers that make up one cell of a sweep.

    Parameters
    ----------
    q, gamma, mu, d, seed, t_max
        The cell, with one value each, as in a sweep file.
    walkers
        How many of its first walkers, or a `range` of their numbers.
    stride, times
        Keep every `stride`-th time, or only these `times`. A request too large for memory is refused.
    history, x0, tau, forget_power, forget_time, traps, streams, model, parameters, data, ring, box, graph, landscape
        The other settings of the cell, as in a sweep file. A `model` is code, and is run.
    group, rho, links
        Those of a group. `walkers` then counts groups, and the result has the dimension `member`.

    Returns
    -------
    xarray.Dataset
        `position` over `walker`, `t` and `axis`.

    Examples
    --------
    >>> import memwalk
    >>> cell = dict(q=0.3, gamma=0.7, mu=2, d=1, seed=0, t_max=100)
    >>> position = memwalk.paths(**cell, walkers=20).position
    >>> position.shape
    (20, 101, 1)
    >>> on_trap = (position == 0).all("axis").mean("walker")
    >>> bool(on_trap.sel(t=100) == memwalk.simulate(**cell, walkers=20).p0_t.sel(t=100).item())
    True
    """
    settings: dict[str, object] = {name: value for name, value in locals().items() if value is not None}
    settings = {name: value for name, value in settings.items() if name not in ("stride", "times")}
    if isinstance(walkers, range):
        if not walkers or walkers.step != 1 or walkers.start < 0 or walkers.stop > MOST_WALKERS:
            raise ConfigError(
                f"paths: walkers must be a count or a range such as range(10, 20), not {walkers}"
            )
        settings["walkers"] = walkers.stop
    sweep = sweep_from_mapping(settings, "paths")
    if several := [name for name, values in sweep.axes.items() if len(values) > 1]:
        raise ConfigError(f"paths: {several[0]} has several values, and paths are those of one cell")
    chosen = walkers if isinstance(walkers, range) else range(sweep.walkers)
    kept, memory = _times(sweep, stride, times), Resources().memory_per_worker(cores=1)

    count = (kept[-1] - kept[0]) // kept.step + 1 if isinstance(kept, range) else len(kept)
    each = 8 * (
        len(chosen) * (group or 1) * sweep.grid.d[0] + 4
    )  # bytes a time, with the labels and the kernel's lists
    if count * each > memory // 2:
        fits = max(memory // 2 // each - 1, 1)
        raise ConfigError(
            f"paths: {len(chosen):,} walkers at {format_whole(count)} times do not fit in {format_bytes(memory // 2)} "
            f"of memory. Take fewer walkers, or at most {fits:,} times: stride={format_whole(sweep.t_max // fits + 1)}"
            ", or a list as in times=[10, 100, 1000]."
        )
    (batch,) = form_batches(sweep.recipe, GridIndex(sweep).cells()[sweep.recipe], memory)
    check_memory([batch], memory)
    try_out([batch])

    frame = empty_dataset(sweep)
    of_models = [dim for model in sweep.models for dim in model.column_dims]
    frame = frame.drop_dims([dim for dim in frame.dims if dim not in (*sweep.dims, *of_models)])
    labels = np.array(kept, np.int64 if sweep.t_max < 2**63 else float)
    coords = {
        "walker": ("walker", np.array(chosen), {"long_name": "number of the walker in its cell"}),
        "t": ("t", labels, {"long_name": "time"}),
        "axis": ("axis", np.arange(sweep.grid.d[0]), {"long_name": "axis of the lattice"}),
    }
    sites = batch.engine.positions(batch.coordinate_bytes, chosen, kept)[..., 0]
    dims: tuple[str, ...] = ("walker", "t", "axis")
    if group is not None:
        dims, sites = ("walker", "member", "t", "axis"), sites.reshape(len(chosen), -1, *sites.shape[1:])
        coords["member"] = (
            "member",
            np.arange(sites.shape[1]),
            {"long_name": "number of the member in its group"},
        )
    position = dims, sites, {"long_name": "site of the walker"}
    return frame.squeeze(sweep.dims).assign_coords(coords).assign(position=position)
