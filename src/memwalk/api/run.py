"""`memwalk.run`: a stored, parallel sweep."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

from memwalk.config import Sweep
from memwalk.errors import ConfigError
from memwalk.pipeline.request import Config, Request, read_request
from memwalk.pipeline.run import up_to_date
from memwalk.pipeline.state import State

if TYPE_CHECKING:
    import distributed
    import xarray as xr


def run(
    config: str | os.PathLike[str] | Mapping[str, object] | Sweep,
    *,
    out: str | os.PathLike[str] = "results",
    name: str | None = None,
    overrides: Sequence[str] = (),
    cores: int | None = None,
    site: str | os.PathLike[str] | Mapping[str, object] | None = None,
    client: distributed.Client | None = None,
) -> xr.Dataset:
    """Do what `memwalk run` does: compute the cells that the store lacks, and write the results.

    Parameters
    ----------
    config
        A sweep file, its content as a mapping, or a `Sweep`.
    out
        The results folder, which holds the store.
    name
        The sweep's own folder in `out`. By default the stem of the file, or "sweep".
    overrides
        Settings that replace the config's, as `--set` takes them: ``["t_max=1e4"]``.
    cores
        How many cores of this machine to use, by default all. With `client`, also how many threads the work is
        cut for, by default those that it has.
    site
        A site file, or its content, to run in batch jobs.
    client
        A Dask client whose workers simulate, aggregate and draw. It is left open.

    Returns
    -------
    xarray.Dataset
        That of `sweep.zarr`, with theory and verdicts. Up to 1 GB it is in memory. A larger one is lazy, and
        raises an error if it is read after a later run has replaced it.

    Examples
    --------
    >>> import memwalk
    >>> grid = {"q": [0.1, 0.3], "gamma": 0.7, "mu": 2, "d": 1, "seed": 0}
    >>> sweep = memwalk.run({"grid": grid, "t_max": 1000, "walkers": 100})  # doctest: +ELLIPSIS
    2 cells: ...
    >>> sweep.p0_theory.values.ravel().round(3)
    array([0.278, 0.564])
    """
    request = request_from_arguments(config, out, name, overrides, cores, site, client)
    with up_to_date(State(request), client) as state:
        from memwalk.pipeline.open_results import open_results

        return open_results(request.sweeps[0], state.surveys[0].digest)


def request_from_arguments(
    config: Config | Sweep,
    out: str | os.PathLike[str],
    name: str | None,
    overrides: Sequence[str],
    cores: int | None,
    site: Config | None,
    client: distributed.Client | None,
) -> Request:
    """Check the arguments of `run`."""
    if not isinstance(config, str | os.PathLike | Mapping | Sweep):
        raise ConfigError(f"config must be a path, a mapping or a Sweep, not {type(config).__name__}")
    if cores is not None:
        if not (isinstance(cores, Integral) and cores >= 1):
            raise ConfigError(f"cores must be a whole number from 1 on, not {cores!r}")
        cores = int(cores)
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    folder = Path(out).expanduser()
    request = read_request(config, folder, name=name, overrides=overrides, cores=cores, site=site)
    if client is None:
        return request
    if request.resources.is_batch or request.resources.address:
        raise ConfigError("give either a client, or a site with a scheduler or an address")
    if getattr(client, "status", None) != "running" or client.asynchronous:
        raise ConfigError(f"client must be an open, synchronous dask.distributed.Client, not {client!r}")
    from memwalk.execution.dask_pools import DaskPool

    return replace(request, threads=cores or DaskPool(client).threads())
