"""The figures of a sweep's report: those that every sweep has, and those of its models."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from memwalk import figures
from memwalk.analysis.labels import symbols_of
from memwalk.analysis.predictions import is_slow
from memwalk.cells import FIRST_AXES
from memwalk.config import Sweep
from memwalk.execution.mapping import Map
from memwalk.models import CELL_AXES
from memwalk.models.base import Design
from memwalk.report import captions, names, selection
from memwalk.report.plates import Plate, draw_plate
from memwalk.report.selection import around_threshold, planes, sample, spread, through

_MAP_SIDE = 200


class Gallery:
    """What a figure is designed with: the dataset, and cuts through it that are small enough to draw."""

    MOST_PANELS, MOST_CURVES, MOST_VALUES = (
        selection.MOST_PANELS,
        selection.MOST_CURVES,
        selection.MOST_VALUES,
    )

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset, self.sweep = dataset, Sweep.model_validate_json(dataset.attrs["config"])
        self.place, self.varying_axes = sample(dataset), self.sweep.varying_axes

    def cut(
        self, along: Mapping[str, int] | None = None, *, away: bool = False, of: xr.Dataset | None = None
    ) -> xr.Dataset:
        """The point that stands for the sweep, or the cut through it `along` at most so many values of some axes.

        With `away`, its walkers start off the trap if any do. It is a cut `of` a part of the dataset if one is given.
        """
        data = self.dataset if of is None else of
        place = self.place if of is None and not away else sample(data, away=away)
        return through(data, place, along or {})

    def curves_along(self, axis: str) -> xr.Dataset:
        """A few curves along an axis, one for each of some values of the first other axis that varies."""
        others = [name for name in self.varying_axes if name != axis]
        return self.cut({axis: self.MOST_VALUES} | dict.fromkeys(others[:1], self.MOST_CURVES))

    def left_out(self, *drawn: xr.Dataset) -> str:
        """A sentence on what these parts lack of the whole, if anything."""
        return selection.left_out(list(drawn), self.dataset)


def _a_few_points(gallery: Gallery, caption: str, draw: Callable[..., object], *variables: str) -> Design:
    needed = gallery.dataset[["p0", "p0_theory", "q_c", *variables, *(f"{name}_err" for name in variables)]]
    if needed.q.size > 1 or not gallery.varying_axes:
        few = around_threshold(through(needed, gallery.place, {"q": needed.q.size}))
    else:
        few = through(needed, gallery.place, {gallery.varying_axes[0]: gallery.MOST_PANELS})
    if few.p0.size < needed.p0.size:
        caption += " These are a sample of the points."
    return Design(caption, [partial(draw, few)])


def _p0_vs_q(gallery: Gallery) -> Design:
    drawn = planes(gallery.dataset)
    if not is_slow(gallery.dataset):
        drawn = [plane.drop_vars("p0_theory") for plane in drawn]  # or each would check it
    return Design(captions.P0_VS_Q + gallery.left_out(*drawn), [partial(figures.p0_vs_q, x) for x in drawn])


def _p0_vs_axis(gallery: Gallery) -> Design:
    axis = names.main_axis(gallery.sweep)
    assert axis is not None
    curves = gallery.curves_along(axis)
    caption = f"P₀, the share of time on the origin over the second half of the run, against {axis}."
    return Design(caption + gallery.left_out(curves), [partial(figures.p0_vs_parameter, curves, name=axis)])


def _p0_map(gallery: Gallery) -> Design:
    plane = gallery.dataset.isel({dim: i for dim, i in gallery.place.items() if dim not in ("q", "gamma")})
    plane = plane.isel({dim: spread(np.arange(plane[dim].size), _MAP_SIDE) for dim in ("q", "gamma")})
    return Design(captions.P0_MAP + gallery.left_out(plane), [partial(figures.p0_map, plane)])


def _relaxation(gallery: Gallery) -> Design:
    return _a_few_points(gallery, captions.RELAXATION, figures.relaxation, "p0_t", "p0_window")


def _profile(gallery: Gallery) -> Design:
    return _a_few_points(gallery, captions.PROFILE, figures.profile, "occupation")


def _msd(gallery: Gallery) -> Design:
    """Along an axis of a further model if one varies, since that may change the law of growth."""
    free = gallery.dataset.sel(mu=[2], gamma=[0])
    further = (name for name in CELL_AXES if name not in FIRST_AXES and free.sizes.get(name, 1) > 1)
    curves = through(free, sample(free), {next(further, "q"): gallery.MOST_CURVES + 1})
    caption = captions.MSD if "gamma" in symbols_of(free) else captions.MSD_OF_ANY_WALK
    return Design(caption, [partial(figures.msd, curves)])


def _occupation_maps(gallery: Gallery) -> Design:
    times, point, caption = gallery.dataset.map_t.values, gallery.cut(away=True), captions.MAPS
    if times.size > 2:
        caption += f" Drawn: the first and last of {times.size} maps."
    return Design(caption, [partial(figures.occupation_map, point, t=t) for t in spread(times, 2)])


_DESIGNS = {
    "p0_vs_q": _p0_vs_q,
    "p0_vs_axis": _p0_vs_axis,
    "p0_map": _p0_map,
    "relaxation": _relaxation,
    "profile": _profile,
    "msd": _msd,
    "occupation_maps": _occupation_maps,
}


def _draw(folder: Path, figure: tuple[str, Design]) -> Plate:
    name, (caption, panels) = figure
    return draw_plate(folder, name, caption, panels)


def draw_gallery(dataset: xr.Dataset, folder: Path, each: Map) -> list[Plate]:
    """The main figure comes first."""
    gallery = Gallery(dataset)
    designs = _DESIGNS | {
        figure.name: figure.design for model in gallery.sweep.models for figure in model.figures
    }
    wanted = [(name, designs[name](gallery)) for name in names.figures_of(gallery.sweep)]
    return list(each(partial(_draw, folder), wanted))
