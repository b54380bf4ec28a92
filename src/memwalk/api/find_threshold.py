"""`memwalk.find_threshold`: q_c from simulation, to an error that is asked for."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from memwalk.api.run import request_from_arguments
from memwalk.config import Sweep

if TYPE_CHECKING:
    import distributed
    import xarray as xr


def find_threshold(
    config: str | os.PathLike[str] | Mapping[str, object] | Sweep,
    *,
    error: float = 1e-3,
    cpu_hours: float = 1.0,
    out: str | os.PathLike[str] = "results",
    name: str | None = None,
    overrides: Sequence[str] = (),
    cores: int | None = None,
    site: str | os.PathLike[str] | Mapping[str, object] | None = None,
    client: distributed.Client | None = None,
) -> xr.Dataset:
    """Do what `memwalk threshold` does: find q_c from simulation alone, for each value of a sweep's other axes.

    Parameters
    ----------
    config
        A sweep file, its content as a mapping, or a `Sweep`. Its least and greatest q bound the search, and its
        history and seeds are where the search starts. It chooses t_max itself.
    error
        The error of q_c to reach.
    cpu_hours
        The most CPU time that this call may spend on simulation. Stored cells cost nothing.
    out, name, overrides, cores, site, client
        As for `memwalk.run`.

    Returns
    -------
    xarray.Dataset
        `q_c` and `q_c_err` over the other axes, NaN where there is no estimate. `outcome` is "found" where the error
        was reached, and `q_c_low` and `q_c_high` bound q_c in any case.

    Examples
    --------
    A walk on a line localizes at any q, so there is no threshold to find.

    >>> import memwalk
    >>> grid = {"q": [0.1, 0.6], "gamma": 0.7, "mu": 2, "d": 1, "seed": 0}
    >>> found = memwalk.find_threshold({"grid": grid, "t_max": 1000, "walkers": 2})  # doctest: +ELLIPSIS
    Round 1: ...
    >>> found.outcome.item(), found.q_c_high.item()
    ('no_threshold', 0.1)
    """
    request = request_from_arguments(config, out, name, overrides, cores, site, client)
    from memwalk.threshold.search import find_thresholds

    return find_thresholds(request, error, cpu_hours, client)
