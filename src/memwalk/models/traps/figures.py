"""The figures of several traps, which are in `memwalk.figures`: which the walkers find, and where they stay."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from memwalk import theory
from memwalk.analysis.checks import needs, require
from memwalk.models.base import Design, Panel
from memwalk.plotting import style
from memwalk.plotting.curves import Curve, Each, split
from memwalk.plotting.in_time import against_time
from memwalk.plotting.scales import final_stretch, parameter_axis
from memwalk.plotting.text import lettered, value_texts

if TYPE_CHECKING:
    from memwalk.report.gallery import Gallery

_SOURCE = "It is recorded for a sweep with traps."


def _label(curve: xr.Dataset) -> str:
    (site,), (gamma,) = value_texts(curve.trap_site), value_texts(curve.trap_gamma)
    return f"trap at {site}" if np.isnan(curve.trap_gamma) else f"trap at {site}, $γ$ = {gamma}"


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
        share = curve.stored("p_trap_theory")
        if np.isnan(share):
            share = _share(curve)
        style.line(ax, shade, style.STATIONARY, final_stretch(curve.data), [share] * 2)

    if against == "t":
        require(dataset, "figures.trap_shares", "", over="t")
        return against_time(dataset, ax, "p_trap_window", "share of time on the trap", limit, each=_EACH_TRAP)
    title, curves = split(dataset, "q", each=_EACH_TRAP, late=True)
    with style.drawing_on(ax) as ax:
        q = parameter_axis(ax, dataset.q)
        q = np.append(q[:-1:4], q[-1])  # each value costs an eigenvalue problem
        for index, curve in enumerate(curves):
            style.symbols(ax, index, curve.label, curve.data.q, curve.data.p_trap, curve.data.p_trap_err)
            share, shade = _share(curve, q=q), style.colour(index)
            if np.isfinite(share).any():
                style.line(ax, shade, style.STATIONARY, q, share)
            else:
                style.stationary(ax, shade, curve.data.q, curve.stored("p_trap_theory"))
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


def design(gallery: Gallery) -> Design:
    """The report's figure, which has the origin's trap and the most used of the others."""
    line = gallery.cut({"q": gallery.MOST_VALUES})
    by_use = np.argsort(-line.p_trap.fillna(0).sum("q").values[1:], kind="stable") + 1
    kept = {"trap": [0, *np.sort(by_use[: gallery.MOST_CURVES - 1])]}
    point = gallery.cut().isel(kept)
    panels: list[tuple[str, Panel]] = [
        ("The share of time on each trap, against time.", partial(trap_shares, point)),
        ("The share of walkers that have been on each trap.", partial(traps_found, point)),
    ]
    if line.q.size > 1:
        caption = "The late shares of time against the reset probability q."
        panels.append((caption, partial(trap_shares, line.isel(kept), against="q")))
    figure = lettered(panels)
    if line.trap.size > gallery.MOST_CURVES:
        return figure._replace(caption=f"{figure.caption} Only the origin and the most used traps are drawn.")
    return figure
