"""The figures of several traps, which are in `memwalk.figures`: which the walkers find, and where they stay."""

from __future__ import annotations

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from memwalk import theory
from memwalk.analysis.checks import needs, require
from memwalk.plotting import style
from memwalk.plotting.curves import Curve, Each, split
from memwalk.plotting.in_time import against_time
from memwalk.plotting.scales import final_stretch, parameter_axis

_SOURCE = "It is recorded for a sweep with traps."


def _label(curve: xr.Dataset) -> str:
    site, gamma = str(curve.trap_site.item()).replace("-", "−"), curve.trap_gamma.item()
    return f"trap at {site}" if np.isnan(gamma) else f"trap at {site}, $γ$ = {gamma:.12g}"


_EACH_TRAP = Each("trap", _label)


def _share(curve: Curve, **given: ArrayLike) -> NDArray[np.float64]:
    """The theory of this curve's trap."""
    if "traps" not in curve.data.attrs:
        return np.array(np.nan)
    return curve.theory(theory.p_trap, **given)[..., int(curve.data.trap)]


@needs("p_trap_window p_trap_window_err p_trap p_trap_err trap_site trap_gamma", source=_SOURCE)
def trap_shares(dataset: xr.Dataset, ax: Axes | None = None, *, against: Literal["t", "q"] = "t") -> Axes:
    """The share of time on each trap, with the t = ∞ theory.

    Parameters
    ----------
    dataset
        A sweep with `traps`. Each trap is a curve; `dataset.sel(trap=[0, 2])` keeps some.
    ax
        Where to draw. By default, a new figure one column wide.
    against
        "t" follows the shares in time, and "q" draws the late ones against q.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> walk = dict(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> sweep = memwalk.simulate(**walk, traps=[{"at": [3], "gamma": 0.9}])
    >>> ax = memwalk.figures.trap_shares(sweep.sel(q=0.1))
    """
    if against not in ("t", "q"):
        raise ValueError(f"against must be 't' or 'q', got {against!r}")

    def limit(ax: Axes, shade: str, curve: Curve) -> None:
        style.line(ax, shade, style.STATIONARY, final_stretch(curve.data), [_share(curve)] * 2)

    if against == "t":
        require(dataset, "figures.trap_shares", "", over="t")
        return against_time(dataset, ax, "p_trap_window", "share of time on the trap", limit, each=_EACH_TRAP)
    title, curves = split(dataset, "q", each=_EACH_TRAP, late=True)
    with style.drawing_on(ax) as ax:
        q = parameter_axis(ax, dataset.q)
        q = np.append(q[:-1:4], q[-1])  # each value costs an eigenvalue problem
        for index, curve in enumerate(curves):
            style.symbols(ax, index, curve.label, curve.data.q, curve.data.p_trap, curve.data.p_trap_err)
            style.line(ax, style.colour(index), style.STATIONARY, q, _share(curve, q=q))
        style.finish(ax, "$q$", "share of time on the trap", title)
    return ax


@needs("trap_found trap_found_err trap_site trap_gamma", over="t", source=_SOURCE)
def traps_found(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The share of walkers that have been on each trap, against time.

    Parameters
    ----------
    dataset
        A sweep with `traps`. Each trap is a curve; `dataset.sel(trap=[0, 2])` keeps some.
    ax
        Where to draw. By default, a new figure one column wide.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> walk = dict(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> sweep = memwalk.simulate(**walk, traps=[{"at": [3], "gamma": 0.9}])
    >>> ax = memwalk.figures.traps_found(sweep.sel(q=0.1))
    """
    return against_time(dataset, ax, "trap_found", "share that has found the trap", each=_EACH_TRAP)
