"""Figures over a plane: of the parameters γ and q, or of the lattice."""

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from numpy.typing import ArrayLike, NDArray

from memwalk import theory
from memwalk.figures import _style as style
from memwalk.figures._curves import at_the_end, split, time_label, with_history
from memwalk.fits import pool_seeds

_GAMMAS = np.linspace(1e-6, 1, 400)
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))


def phase_diagram(dataset: xr.Dataset, ax: Axes | None = None, *, mu: ArrayLike | None = None) -> Axes:
    """The critical lines q_c(γ) for the dataset's d, and for its μ or those given, with their limit 1 − γ."""
    walks = {"mu": np.ravel(dataset.mu if mu is None else mu), "d": np.ravel(dataset.d)}
    title, curves = split(xr.Dataset(coords={"q": 0, "gamma": 0, **walks}), "q", "gamma")
    with style.drawing_on(ax) as ax:
        for index, curve in enumerate(curves):
            ax.plot(
                _GAMMAS,
                curve.theory(theory.q_c, gamma=_GAMMAS),
                label=curve.label if len(curves) > 1 else "$q_c$",
                color=style.colour(index),
                linestyle=_DASHES[index % len(_DASHES)],
                linewidth=1.2,
            )
        style.line(ax, "black", (":", "$1-γ$"), [0, 1], [1, 0])
        ax.text(0.72, 0.72, "localized", ha="center")
        ax.set(xlim=(0, 1), ylim=(0, 1))
        style.finish(ax, "$γ$", "$q$", title)
    return ax


def _edges(centres: NDArray[np.float64]) -> NDArray[np.float64]:
    steps = np.diff(centres) if centres.size > 1 else np.array([0.05])
    return np.r_[centres[0] - steps[0] / 2, centres[:-1] + np.diff(centres) / 2, centres[-1] + steps[-1] / 2]


def p0_map(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Late-time P0 over the (γ, q) plane of one μ and d, under its critical line. Missing points are blank."""
    title, (curve,) = split(dataset, "q", "gamma", most=1)
    p0 = curve.data.p0.transpose("q", "gamma").sortby(["q", "gamma"])
    gamma, q = (_edges(p0[name].values).clip(0, 1) for name in ("gamma", "q"))
    with style.drawing_on(ax) as ax:
        mesh = ax.pcolormesh(gamma, q, p0.values, cmap="viridis", vmin=0, vmax=1, rasterized=True)
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.05, 1)), label="$P_0$")
        q_c = curve.theory(theory.q_c, gamma=_GAMMAS)
        if (q_c > 0).any():
            outline = [patheffects.withStroke(linewidth=2.2, foreground="black")]
            ax.plot(_GAMMAS, q_c, color="white", linewidth=1.2, path_effects=outline, label="$q_c$, theory")
        ax.set(xlim=(gamma[0], gamma[-1]), ylim=(q[0], q[-1]))
        style.finish(ax, "$γ$", "$q$", at_the_end(title, dataset))
    return ax


def occupation_map(dataset: xr.Dataset, ax: Axes | None = None, *, t: int | None = None) -> Axes:
    """Where the walkers are in the first two coordinates at the map time `t`, by default the last.

    The colours run from one walker to all of them, so the maps of one dataset share a scale.
    """
    if "occupation_map" not in dataset:
        raise ValueError("this dataset has no maps; set record.map_times in the config")
    times = np.ravel(dataset.map_t).tolist()
    if t is not None and t not in times:
        raise ValueError(f"there is no map at t = {t}; the map times are {times}")
    t = times[-1] if t is None else t
    _, (curve,) = split(dataset.sel(map_t=t) if "map_t" in dataset.dims else dataset, most=1)
    share = pool_seeds(curve.data, "occupation_map")[0].transpose("y", "x")
    scale = LogNorm(1 / max(dataset.attrs["walkers"] * dataset.seed.size, 10), 1)
    x, y = share.x.values, share.y.values
    extent = (x[0] - 0.5, x[-1] + 0.5, y[0] - 0.5, y[-1] + 0.5)
    start = [*np.ravel(dataset.attrs["x0"]), 0][:2]
    with style.drawing_on(ax) as ax:
        image = ax.imshow(
            style.positive(share), "magma_r", scale, origin="lower", extent=extent, interpolation="none"
        )
        ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.05, 1)), label="probability")
        for label, site, marker in [("trap", (0, 0), "o"), ("start", start, "s")][: 1 + any(start)]:
            ax.plot(*site, marker, label=label, markerfacecolor="none", color=style.colour(5), markersize=8)
        ax.set(xlim=extent[:2], ylim=extent[2:])
        style.finish(ax, "$x$", "$y$", with_history(time_label(t), dataset))
    return ax
