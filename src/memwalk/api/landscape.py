"""`memwalk.landscape`: the random traps of one seed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from memwalk.config.sweep import SEED
from memwalk.errors import ConfigError
from memwalk.models.landscape import read_statistics
from memwalk.parsing.refusal import Refusal, below, refuse


def landscape(settings: Mapping[str, ArrayLike], *, seed: int, sites: ArrayLike) -> NDArray[np.float64]:
    """The γ that a seed's random landscape gives some sites, which is 0 where there is no trap.

    The origin gets 0 too: in a sweep it has the γ of the grid, and a listed trap has its own.

    Parameters
    ----------
    settings
        The key `landscape` of a sweep, as in ``{"density": 0.025, "gamma": [0, 0.9]}``.
    seed
        One of the sweep's seeds.
    sites
        A list of sites of a line, or of nodes of a graph. For d > 1, an array with the d coordinates on its last axis.

    Returns
    -------
    numpy.ndarray
        One value for each site.

    Examples
    --------
    >>> import memwalk
    >>> gamma = memwalk.landscape({"density": 0.1, "gamma": [0.5, 0.9]}, seed=0, sites=range(1, 10001))
    >>> float((gamma > 0).mean().round(1))
    0.1
    """
    try:
        with below("settings"):
            statistics = read_statistics(settings or {})
        number = SEED.allowed.read_whole(seed, "seed")
    except Refusal as error:
        raise refuse("landscape", error.below, str(error)) from None
    assert statistics is not None
    points = np.asarray(sites)
    if points.dtype.kind not in "iu" or not points.ndim:
        raise ConfigError("landscape: sites must be a list or an array of whole numbers")
    if points.ndim == 1:
        points = points[:, None]
    return statistics.of_seed(number).holds(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])
