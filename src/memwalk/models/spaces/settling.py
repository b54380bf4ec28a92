"""The state at t = ∞ of a sweep on a finite space, point by point. `memwalk.theory.finite_spaces` has the method."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from memwalk.models.landscape import Statistics
from memwalk.moments import Floats
from memwalk.parsing.sites import Site, padded
from memwalk_kernels.steps import spaces

if TYPE_CHECKING:
    import xarray as xr

    from memwalk.theory import finite_spaces

MOST_SITES = 2**20  # for the theory
Trap = tuple[Site, float]


def traps_from(listed: Sequence[Mapping[str, ArrayLike]]) -> tuple[Trap, ...]:
    """From the form in which formulas take them."""
    return tuple((tuple(np.ravel(trap["at"]).tolist()), float(np.asarray(trap["gamma"]))) for trap in listed)


@dataclass(frozen=True)
class Setting:
    """All that decides the final state, but for the seed."""

    space: spaces.Space
    q: float
    gamma: float
    mu: float
    d: int
    traps: tuple[Trap, ...]
    landscape: Statistics | None
    start: int | None  # a node, which chooses the component of a graph; None if the walkers start anywhere

    def index_of(self, site: Site) -> int:
        """The place of a site in `space.sites`."""
        low, high = self.space.bounds()
        position = np.subtract(self.space.position_of(padded(site, self.d)), low)
        return int(np.ravel_multi_index(tuple(position), (high - low + 1,) * self.d))

    def holds(self, seed: int) -> Floats:
        """The γ of every site."""
        sites = self.space.sites(self.d)
        gamma = self.landscape.of_seed(seed).holds(sites) if self.landscape else np.zeros(len(sites))
        for site, own in (((), self.gamma), *self.traps):
            gamma[self.index_of(site)] = own
        return gamma


class FinalState(NamedTuple):
    site_share: Floats  # in the order of `space.sites`
    exponent: float
    on_traps: float
    p_trap: Floats  # on the origin, and on each listed trap


@lru_cache(maxsize=4)
def _free_steps(space: spaces.Space, d: int, mu: float, start: int | None) -> finite_spaces.Space | None:
    """None if the space is too large, or if the walkers start in several components of it."""
    from memwalk.theory import finite_spaces

    if space.size(d) > MOST_SITES:
        return None
    if isinstance(space, spaces.Ring):
        return finite_spaces.ring(space.length, d, mu)
    if isinstance(space, spaces.Box):
        return finite_spaces.box(space.radius, d)
    assert isinstance(space, spaces.Graph)
    edges = np.column_stack([np.repeat(np.arange(len(space.nodes)), np.diff(space.starts)), space.neighbours])
    graph = finite_spaces.graph(edges, space.position_of((start or 0,))[0])
    return graph if start is not None or len(graph.reachable) == graph.size else None


@lru_cache(maxsize=4096)
def _summary(setting: Setting, seed: int) -> FinalState:
    """Without the share of each site, so that many can be kept."""
    return final_state(setting, seed)._replace(site_share=np.empty(0))


@lru_cache(maxsize=32)
def final_state(setting: Setting, seed: int) -> FinalState:
    """NaN where there is no one such state, as at q = 1."""
    from memwalk.theory import finite_spaces

    free = _free_steps(setting.space, setting.d, setting.mu, setting.start)
    if free is None:
        return FinalState(np.full(1, np.nan), np.nan, np.nan, np.full(1 + len(setting.traps), np.nan))
    holds = setting.holds(seed)
    share, exponent = finite_spaces.settled(free, holds, setting.q)
    traps = [setting.index_of(site) for site in ((), *(site for site, _ in setting.traps))]
    on_traps = share[holds > 0].sum() if np.isfinite(share).all() else np.nan
    return FinalState(share, exponent, float(on_traps), share[traps])


def trap_shares(
    setting_at: Callable[[Mapping[str, float]], Setting], seeds: Sequence[int], axes: Mapping[str, ArrayLike]
) -> xr.DataArray:
    """The mean over seeds of the shares on the origin and on the listed traps, which lie along `trap`."""
    import xarray as xr

    def one_point(*values: float) -> Floats:
        setting = setting_at(dict(zip(axes, values, strict=True)))
        return np.mean([_summary(setting, seed).p_trap for seed in seeds], axis=0)

    each_point = np.vectorize(one_point, [float], signature=",".join("()" for _ in axes) + "->(n)")
    shares: xr.DataArray = xr.apply_ufunc(
        each_point, *map(xr.DataArray, axes.values()), output_core_dims=[["trap"]]
    )
    return shares
