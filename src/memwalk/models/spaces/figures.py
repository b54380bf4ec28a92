"""Where a walker settles on a ring, in a box or on a graph."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from memwalk.fits import pool_seeds
from memwalk.models import models_in
from memwalk.models.base import Design
from memwalk.models.spaces import FiniteSpace, Graph
from memwalk.moments import Floats
from memwalk.plotting import style
from memwalk.plotting.curves import split

if TYPE_CHECKING:
    from memwalk.report.gallery import Gallery


MOST_NODES_DRAWN = 400
_MOST_SYMBOLS = 400
_LAYOUT_ROUNDS = 200


def _space_of(data: xr.Dataset) -> FiniteSpace:
    return next(model for model in models_in(data) if isinstance(model, FiniteSpace))


def holds_of(point: xr.Dataset, seed: int) -> Floats:
    """The γ of each of the dataset's sites, for one point and seed."""
    space = _space_of(point)
    values = {str(name): x.item() for name, x in point.coords.items() if not x.ndim}
    return space.aligned("site_share", space.setting(point, values).holds(seed))


def _shares(curve: xr.Dataset) -> tuple[Floats, Floats]:
    if "seed" not in curve.dims:
        return curve.site_share.values, curve.site_share_err.values
    mean, error = pool_seeds(curve, "site_share")
    return mean.values, error.values


def _curves(dataset: xr.Dataset) -> tuple[str, list[tuple[str, xr.Dataset]]]:
    title, curves = split(dataset[["site_share", "site_share_err", "site_share_theory"]], late=True)
    return title, [(curve.label, curve.data) for curve in curves]


def site_shares(dataset: xr.Dataset, ax: Axes, *, log: bool = True) -> None:
    """The share of each site against its label. Of many sites, those with the largest shares get a symbol."""
    title, curves = _curves(dataset)
    sites, drawn = dataset.site.values, []
    for index, (label, curve) in enumerate(curves):
        share, error = _shares(curve)
        largest = np.sort(np.argsort(-np.nan_to_num(share))[:_MOST_SYMBOLS])
        drawn.append(style.positive(share[largest]))
        style.symbols(ax, index, label, sites[largest], drawn[-1], error[largest])
        expected = curve.site_share_theory.values
        style.line(
            ax, style.colour(index), style.STATIONARY, sites, style.positive(expected) if log else expected
        )
    if log:
        style.log_y(ax, drawn)
    ax.set_xlim(sites[0] - 0.5, sites[-1] + 0.5)
    style.finish(ax, "site", "share of time", title)


def ranked_shares(dataset: xr.Dataset, ax: Axes) -> None:
    """The shares of the nodes from the largest down, by the theory or, without one, by the simulation."""
    title, curves = _curves(dataset)
    ranks, drawn = np.unique(np.geomspace(1, dataset.site.size, 80).round().astype(int)), []
    for index, (label, curve) in enumerate(curves):
        (share, error), expected = _shares(curve), curve.site_share_theory.values
        nodes = np.argsort(-np.nan_to_num(expected if np.isfinite(expected).all() else share))[ranks - 1]
        drawn.append(style.positive(share[nodes]))
        style.symbols(ax, index, label, ranks, drawn[-1], error[nodes])
        style.line(ax, style.colour(index), style.STATIONARY, ranks, style.positive(expected[nodes]))
    ax.set_xscale("log")
    style.log_y(ax, drawn)
    style.finish(ax, "rank of the node", "share of time", title)


def _layout(edges: NDArray[np.intp], nodes: int) -> Floats:
    """Places in the plane whose distances are nearly those along the graph, by stress majorization."""
    adjacency = sparse.coo_array((np.ones(len(edges)), tuple(edges.T.astype(np.int32))), (nodes, nodes))
    apart = shortest_path(adjacency.tocsr(), directed=False, unweighted=True)
    apart[np.isinf(apart)] = apart[np.isfinite(apart)].max() + 1
    weights = np.divide(1, apart**2, out=np.zeros_like(apart), where=apart > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    places = np.random.default_rng(0).normal(size=(nodes, 2))
    for _ in range(_LAYOUT_ROUNDS):
        drawn_apart = np.linalg.norm(places[:, None] - places, axis=2)
        pull = weights * apart / np.maximum(drawn_apart, 1e-9)
        places = inverse @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    return places


def network(point: xr.Dataset, ax: Axes) -> None:
    """The graph, with each node as large as its share of time, and each trap ringed."""
    graph, (title, _) = _space_of(point), _curves(point)
    assert isinstance(graph, Graph)
    edges = np.searchsorted(point.site.values, graph.edges.values)
    places, share = _layout(edges, point.site.size), np.nan_to_num(_shares(point)[0])
    ax.add_collection(LineCollection(list(places[edges]), colors="0.8", linewidths=0.4, zorder=1))
    areas, scale = 4 + 400 * share, LogNorm(1e-4, 1, clip=True)
    nodes = ax.scatter(
        places[:, 0],
        places[:, 1],
        s=areas,
        c=np.maximum(share, 1e-4),
        cmap="viridis",
        norm=scale,
        linewidths=0,
    )
    ax.figure.colorbar(nodes, cax=ax.inset_axes((1.03, 0, 0.05, 1)), label="share of time")
    holds = holds_of(point, int(np.ravel(point.seed)[0]))
    traps = np.argsort(-holds, kind="stable")[: np.count_nonzero(holds)]
    if traps.size:
        ringed = (np.sqrt(areas[traps]) + 4) ** 2
        ax.scatter(
            places[traps, 0],
            places[traps, 1],
            s=ringed,
            facecolors="none",
            edgecolors=style.colour(1),
            lw=0.8,
        )
    for node in traps[:6]:
        text, above = f"{point.site.values[node]}: $γ$ = {holds[node]:.2g}", np.sqrt(areas[node]) / 2 + 4
        backing = {"facecolor": "white", "alpha": 0.8, "pad": 0.5, "linewidth": 0}
        ax.annotate(
            text, places[node], (0, above), textcoords="offset points", ha="center", size=7, bbox=backing
        )
    ax.margins(0.1)
    ax.set(xticks=[], yticks=[])
    style.finish(ax, "", "", title)


def design(gallery: "Gallery") -> Design:
    line = gallery.dataset.sel(d=[1])
    along = [axis for axis in gallery.varying_axes if axis != "d"][:1]
    few = gallery.cut(dict.fromkeys(along, 3), of=line)
    caption = "The late share of time on each site"
    if gallery.sweep.landscape:
        few, caption = few.isel(seed=0), f"{caption} in the landscape of the first seed"
    if not gallery.sweep.graph:
        return Design(f"{caption}.", [partial(site_shares, few)])
    point = few.isel(dict.fromkeys(along, few.sizes[along[0]] // 2)) if along else few
    ranked = partial(ranked_shares, few)
    if point.site.size > MOST_NODES_DRAWN:
        return Design(f"{caption}, with the nodes in the order of the theory's shares.", [ranked])
    caption = (
        f"(a) {caption}, as the area and colour of its node; traps are ringed. "
        "(b) The same, in the order of the theory's shares."
    )
    return Design(caption, [partial(network, point), ranked])
