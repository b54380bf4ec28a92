"""The figure files of a sweep."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from memwalk import figures
from memwalk.analysis.labels import symbols_of
from memwalk.analysis.predictions import from_trap
from memwalk.execution.mapping import Map
from memwalk.report import captions, names
from memwalk.report.plates import Panel, Plate, draw_plate
from memwalk.report.selection import (
    MOST_CURVES,
    MOST_PANELS,
    MOST_QS,
    around_threshold,
    left_out,
    planes,
    sample,
    spread,
    through,
)

_MAP_SIDE = 200
Design = tuple[str, list[Panel]]  # a caption, and the panels


def _panels(data: xr.Dataset, *functions: Callable[..., object]) -> list[Panel]:
    return [partial(function, data) for function in functions]


class _Designs:
    """A method for each name in `names.SWEEP_FIGURES`."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset, self.place = dataset, sample(dataset)
        self.axes = {axis: np.ravel(dataset[axis]).tolist() for axis in symbols_of(dataset)}
        self.forgets = names.forgetting_axis(self.axes)

    def _cut(self, **most: int) -> xr.Dataset:
        return through(self.dataset, self.place, **most)

    def _afar(self, **most: int) -> xr.Dataset:
        return through(self.dataset, sample(self.dataset, away=True), **most)

    def _few(self, caption: str, function: Callable[..., object], *variables: str) -> Design:
        needed = self.dataset[["p0", "q_c", *variables, *(f"{name}_err" for name in variables)]]
        few = around_threshold(through(needed, self.place, q=needed.q.size))
        caption += " These are a sample of the points." * (few.p0.size < needed.p0.size)
        return caption, _panels(few, function)

    def traps(self) -> Design:
        line = self._cut(q=MOST_QS)
        largest = np.argsort(-line.p_trap.fillna(0).sum("q").values[1:], kind="stable")[: MOST_CURVES - 1]
        kept = {"trap": [0, *np.sort(largest) + 1]}
        note = " Only the origin and the most used traps are drawn." * (line.trap.size > MOST_CURVES)
        in_time = _panels(self._cut().isel(kept), figures.trap_shares, figures.traps_found)
        return captions.TRAPS + note, [*in_time, partial(figures.trap_shares, line.isel(kept), against="q")]

    def forgetting(self) -> Design:
        axis = str(self.forgets)
        line = partial(figures.p0_vs_parameter, self._cut(**{axis: MOST_QS}, q=MOST_CURVES), name=axis)
        near, far = (cut(**{axis: MOST_CURVES + 1}) for cut in (self._cut, self._afar))
        gaps = [near] if near.x0_site == far.x0_site else [near, far]
        panels = [
            line,
            partial(figures.p0_distribution, near),
            *(partial(figures.forgetting, x) for x in gaps),
        ]
        return captions.FORGETTING.format("c" if len(gaps) == 1 else "c, d"), list(panels)

    def p0_vs_parameter(self) -> Design:
        own = names.own_parameters(self.axes)[:MOST_PANELS]
        lines = [self._cut(**{name: MOST_QS}, q=MOST_CURVES) for name in own]
        return captions.OWN, [
            partial(figures.p0_vs_parameter, line, name=name) for line, name in zip(lines, own, strict=True)
        ]

    def p0_vs_distance(self) -> Design:
        lines = self._cut(x0=MOST_QS, q=MOST_CURVES)
        return captions.DISTANCE + left_out([lines], self.dataset), [
            partial(figures.p0_vs_distance, lines, first_passage=passage) for passage in (False, True)
        ]

    def p0_vs_q(self) -> Design:
        drawn = [plane.drop_vars("p0_theory") for plane in planes(self.dataset)]  # or each would check it
        return captions.P0_VS_Q + left_out(drawn, self.dataset), [partial(figures.p0_vs_q, x) for x in drawn]

    def p0_map(self) -> Design:
        plane = self.dataset.isel({dim: i for dim, i in self.place.items() if dim not in ("q", "gamma")})
        plane = plane.isel({dim: spread(np.arange(plane[dim].size), _MAP_SIDE) for dim in ("q", "gamma")})
        return captions.P0_MAP + left_out([plane], self.dataset), _panels(plane, figures.p0_map)

    def relaxation(self) -> Design:
        return self._few(captions.RELAXATION, figures.relaxation, "p0_t", "p0_window")

    def profile(self) -> Design:
        return self._few(captions.PROFILE, figures.profile, "occupation")

    def msd(self) -> Design:
        free = self.dataset.sel(mu=[2], gamma=[0])
        along = self.forgets if self.forgets and free[self.forgets].size > 1 else "q"
        curves = through(free, sample(free), **{along: MOST_CURVES + 1})
        return captions.MSD, _panels(curves, figures.msd)

    def learning(self) -> Design:
        few = self._afar(**{"x0" if len(self.axes.get("x0", ())) > 1 else "q": MOST_PANELS})
        caption = f"(a) {captions.FIRST_PASSAGE} (b) {captions.DISTRIBUTION}"
        return caption, _panels(few, figures.first_passage, figures.p0_distribution)

    def visits(self) -> Design:
        return captions.VISITS, _panels(self._afar(), figures.visits)

    def occupation_maps(self) -> Design:
        times = self.dataset.map_t.values
        caption = captions.MAPS + f" Drawn: the first and last of {times.size} maps." * (times.size > 2)
        return caption, [partial(figures.occupation_map, self._afar(), t=t) for t in spread(times, 2)]


def _draw(folder: Path, plate: tuple[str, Design]) -> Plate:
    return draw_plate(folder, plate[0], *plate[1])


def draw_gallery(dataset: xr.Dataset, folder: Path, each: Map) -> list[Plate]:
    """The main figure comes first."""
    designs = _Designs(dataset)
    away = not from_trap(dataset).all()
    wanted = names.sweep_figures(designs.axes, away, "occupation_map" in dataset, "p_trap" in dataset)
    return list(each(partial(_draw, folder), [(name, getattr(designs, name)()) for name in wanted]))
