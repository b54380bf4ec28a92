"""Figures over a plane: of the parameters γ and q, or of the lattice."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from numpy.typing import ArrayLike, NDArray

from memwalk import theory
from memwalk.analysis.checks import needs, vetted
from memwalk.analysis.labels import symbols_of
from memwalk.fits import pool_seeds
from memwalk.plotting import style
from memwalk.plotting.curves import split
from memwalk.plotting.sites import mark_sites
from memwalk.plotting.text import joined, time_label

_GAMMAS = np.linspace(1e-6, 1, 400)
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))


@needs("")
def phase_diagram(dataset: xr.Dataset, ax: Axes | None = None, *, mu: ArrayLike | None = None) -> Axes:
    """The critical lines q_c(γ) of a sweep's walks in theory, with their limit 1 − γ.

    Parameters
    ----------
    dataset
        A sweep. Only its parameters are used, and those without a critical line are left out.
    ax
        Where to draw. By default, a new figure one column wide.
    mu
        Values of μ in place of the dataset's.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> ax = memwalk.figures.phase_diagram(sweep, mu=[0.5, 0.9])
    """
    walks: dict[str, object] = {name: dataset[name].variable for name in symbols_of(dataset) if name != "x0"}
    walks |= {"q": 0, "gamma": 0, "x0_site": "0"}
    if mu is not None:
        walks["mu"] = np.ravel(mu)
    # No simulation is drawn, so the title names none of its settings.
    attrs = vetted(dataset).attrs | {"history": None}
    title, curves = split(xr.Dataset(coords=walks, attrs=attrs), "q", "gamma")
    lines = [(curve.label, curve.theory(theory.q_c, gamma=_GAMMAS)) for curve in curves]
    lines = [(label, q_c) for label, q_c in lines if np.isfinite(q_c).any()]
    if not lines:
        raise ValueError("the theory has no critical line for this model")
    with style.drawing_on(ax) as ax:
        for index, (label, q_c) in enumerate(lines):
            label = label if len(curves) > 1 else "$q_c$"
            dashes = _DASHES[index % len(_DASHES)]
            ax.plot(_GAMMAS, q_c, label=label, color=style.colour(index), linestyle=dashes, linewidth=1.2)
        style.line(ax, "black", (":", "$1-γ$"), [0, 1], [1, 0])
        ax.text(0.72, 0.72, "localized", ha="center")
        ax.set(xlim=(0, 1), ylim=(0, 1))
        style.finish(ax, "$γ$", "$q$", title)
    return ax


def _edges(centres: NDArray[np.float64]) -> NDArray[np.float64]:
    steps = np.diff(centres) if centres.size > 1 else np.array([0.05])
    return np.r_[centres[0] - steps[0] / 2, centres[:-1] + np.diff(centres) / 2, centres[-1] + steps[-1] / 2]


@needs("p0")
def p0_map(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Late-time P0 over the (γ, q) plane, under its critical line. Missing points are blank.

    Parameters
    ----------
    dataset
        A sweep, with one value of every parameter but q and γ.
    ax
        Where to draw. By default, a new figure one column wide.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> sweep = memwalk.simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> ax = memwalk.figures.p0_map(sweep)
    """
    title, (curve,) = split(dataset, "q", "gamma", late=True, most=1)
    p0 = curve.data.p0.transpose("q", "gamma").sortby(["q", "gamma"])
    gamma, q = (_edges(p0[name].values).clip(0, 1) for name in ("gamma", "q"))
    with style.drawing_on(ax) as ax:
        mesh = ax.pcolormesh(gamma, q, p0.values, cmap="viridis", vmin=0, vmax=1, rasterized=True)
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.05, 1)), label="$P_0$")
        q_c = curve.theory(theory.q_c, gamma=_GAMMAS)
        if ((q_c > q[0]) & (q_c < q[-1]) & (gamma[0] <= _GAMMAS) & (gamma[-1] >= _GAMMAS)).any():
            outline = [patheffects.withStroke(linewidth=2.2, foreground="black")]
            ax.plot(_GAMMAS, q_c, color="white", linewidth=1.2, path_effects=outline, label="$q_c$, theory")
        ax.set(xlim=(gamma[0], gamma[-1]), ylim=(q[0], q[-1]))
        style.finish(ax, "$γ$", "$q$", title)
    return ax


@needs("occupation_map occupation_map_err map_t", over="x y")
def occupation_map(dataset: xr.Dataset, ax: Axes | None = None, *, t: int | None = None) -> Axes:
    """Where the walkers are, in the first two coordinates.

    The colours run from one walker to all of them, so the maps of one point share a scale.

    Parameters
    ----------
    dataset
        One point of a sweep that recorded maps.
    ax
        Where to draw. By default, a new figure one column wide.
    t
        One of the map times; by default the last.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> walk = dict(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> sweep = memwalk.simulate(**walk, map_times=[100])
    >>> ax = memwalk.figures.occupation_map(sweep.sel(q=0.1))
    """
    times = np.ravel(dataset.map_t).tolist()
    if t is not None and t not in times:
        raise ValueError(f"there is no map at t = {t}; the map times are {times}")
    t = times[-1] if t is None else t
    title, (curve,) = split(dataset.sel(map_t=t) if "map_t" in dataset.dims else dataset, most=1)
    share = pool_seeds(curve.data, "occupation_map")[0].transpose("y", "x")
    seeds = int(curve.data.occupation_map.isel(x=0, y=0).count())
    scale = LogNorm(1 / max(dataset.attrs["walkers"] * seeds, 10), 1)
    x, y = share.x.values, share.y.values
    extent = (x[0] - 0.5, x[-1] + 0.5, y[0] - 0.5, y[-1] + 0.5)
    with style.drawing_on(ax) as ax:
        image = ax.imshow(
            style.positive(share), "magma_r", scale, origin="lower", extent=extent, interpolation="none"
        )
        ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.05, 1)), label="probability")
        mark_sites(ax, curve.data, style.colour(5))
        ax.set(xlim=extent[:2], ylim=extent[2:])
        style.finish(ax, "$x$", "$y$", joined(title, time_label(t)))
    return ax
