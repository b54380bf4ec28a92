"""Where the walkers start: at the origin, at another site, or at each of several."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal, cast

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo

import memwalk
from memwalk.display.units import count, format_list
from memwalk.models.base import AxisValue, Coordinate, Design, Figure, Model, Parameter, Setting
from memwalk.parsing.fields import list_of, schema
from memwalk.parsing.python_data import builtin
from memwalk.parsing.refusal import Refusal, below, brief
from memwalk.parsing.sites import (
    COORDINATE,
    SITE_SCHEMA,
    Site,
    least_dimension,
    padded,
    read_site,
    site_label,
    spelled,
)

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from memwalk.cells import Cell
    from memwalk.config import Sweep
    from memwalk.report.gallery import Gallery

_X0 = Parameter("x0", "site where the walkers start", COORDINATE)
SCATTERED = "scattered"  # in place of a site: anywhere on a finite space
_SEVERAL = "for several starts, give each its brackets, as in [[0], [5], [10]]"


def _read_starts(value: object, info: ValidationInfo) -> Site | tuple[Site, ...] | str:
    """One site from a flat list. From a list of lists, distinct sites along their line or else outwards."""
    if isinstance(value, str) and value.strip().lower() == SCATTERED:
        return SCATTERED
    value, d = builtin(value), least_dimension(info)
    items = [builtin(item) for item in value] if isinstance(value, list) else []
    if any(isinstance(item, Mapping) for item in (value, *items)):
        raise Refusal(f"takes no range; {_SEVERAL}")
    if not any(isinstance(item, list | range) for item in items):
        return read_site(value, d, f"; {_SEVERAL}")
    starts = set()
    for i, item in enumerate(items):
        with below(i):
            if not isinstance(item, list | range):
                raise Refusal(f"{brief(item)} is not a site; {_SEVERAL}")
            starts.add(read_site(item, d))
    if all(len(site) <= 1 for site in starts):
        return tuple(sorted(starts, key=sum))
    return tuple(sorted(starts, key=lambda site: (sum(x * x for x in site), site)))


def from_trap(data: xr.Dataset) -> xr.DataArray:
    """Where the walkers start at the origin. The coordinate follows the data through `xr.concat`; attributes do not."""
    import xarray as xr

    labels = data.coords.get("x0_site", data.coords.get("x0"))
    if labels is None:
        return xr.DataArray(not np.any(data.attrs.get("x0", 0)))
    at_origin = [bool(re.fullmatch(r"[(0., )]+", str(label))) for label in labels.values.flat]
    return xr.DataArray(np.reshape(np.array(at_origin, bool), labels.shape), dims=labels.dims)


def _p0_vs_distance(gallery: Gallery) -> Design:
    lines = gallery.cut({"x0": gallery.MOST_VALUES, "q": gallery.MOST_CURVES})
    caption = (
        "(a) P₀ against the distance |x₀| of the start from the trap. (b) The time by which half the walkers have "
        "reached the trap, where that is within the run."
    )
    draw = partial(memwalk.figures.p0_vs_distance, lines)
    return Design(caption + gallery.left_out(lines), [draw, partial(draw, first_passage=True)])


def _learning(gallery: Gallery) -> Design:
    along = "x0" if _has_several(gallery.sweep) else "q"
    few, figures = gallery.cut({along: gallery.MOST_PANELS}, away=True), memwalk.figures
    caption = (
        "(a) When the walkers first reach the trap. (b) Do all walkers learn? The histogram of each one's own share "
        "of late time on the trap."
    )
    return Design(caption, [partial(figures.first_passage, few), partial(figures.p0_distribution, few)])


def _visits(gallery: Gallery) -> Design:
    caption = "Mean number of steps spent on the trap and on the start."
    return Design(caption, [partial(memwalk.figures.visits, gallery.cut(away=True))])


def _has_several(sweep: Sweep) -> bool:
    return len(sweep.axes.get("x0", ())) > 1


def _is_away(sweep: Sweep) -> bool:
    return any(sweep.axes.get("x0", [sweep.x0]))


class Start(Model):
    x0: Annotated[
        Site | tuple[Site, ...] | Literal["scattered"],
        BeforeValidator(_read_starts),
        schema(COORDINATE, SITE_SCHEMA, list_of(SITE_SCHEMA), {"const": SCATTERED}),
    ] = Field(
        default=(),
        description="Starting site, padded with zeros; no longer than the smallest d. A list of sites adds a "
        "dimension. On a finite space, `scattered` draws the sites at random",
    )

    always_used = True
    recipe_axes = {"x0": _X0}
    template = {"x0: [0]": "starting site, padded with zeros to d; [[0], [5], [10]] is three starts"}
    guesses = {"x0": "start starts"}
    figures = (
        Figure("p0_vs_distance", _p0_vs_distance, only_if=_has_several, leads=True),
        Figure("learning", _learning, only_if=_is_away),
        Figure("visits", _visits, only_if=_is_away),
    )

    @property
    def is_axis(self) -> bool:
        return any(isinstance(item, tuple) for item in self.x0)

    def sites(self) -> list[Site]:
        if self.x0 == SCATTERED:
            return [()]
        return cast(list[Site], list(self.x0) if self.is_axis else [self.x0])

    def axis_values(self) -> Mapping[str, tuple[AxisValue, ...]]:
        return {"x0": tuple(self.sites())} if self.is_axis else {}

    def check(self, sweep: Sweep) -> None:
        if self.x0 == SCATTERED and not any(model.is_finite for model in sweep.models):
            raise Refusal("scattered needs a finite space; add ring, box or graph", "x0")

    def echo(self, sweep: Sweep) -> list[str]:
        if self.x0 == SCATTERED:
            return ["x0: distinct sites drawn at random, anew for each walker or group"]
        sites = [spelled(site, sweep.grid.d) for site in self.sites()]
        if self.is_axis:
            return [f"x0: {count(len(sites), 'start')}, at {format_list(sites)}"]
        return [f"x0: one start, at the site {sites[0]}"] if self.x0 else []

    def identity(self) -> dict[str, Setting]:
        return {"x0": self.x0}

    def kernel_arguments(self, cells: Sequence[Cell], so_far: Mapping[str, object]) -> dict[str, object]:
        (site,) = self.sites()
        return {"x0": padded(site, cells[0].d), "scattered": self.x0 == SCATTERED}

    def coordinates(self, sweep: Sweep) -> dict[str, Coordinate]:
        sites = self.sites()
        names = [SCATTERED] if self.x0 == SCATTERED else [site_label(site) for site in sites]
        if not self.is_axis:
            return {"x0_site": Coordinate((), names[0], _X0.meaning)}
        longest = max(map(len, sites))
        labels: ArrayLike = [padded(site, 1)[0] for site in sites]
        if longest > 1:
            labels = [site_label(site, longest) for site in sites]
        distances = [math.hypot(*site) for site in sites]
        return {
            "x0": Coordinate(("x0",), labels, _X0.meaning),
            "x0_site": Coordinate(("x0",), names, _X0.meaning),
            "x0_distance": Coordinate(("x0",), distances, "distance of the start from the origin"),
        }

    def attributes(self, sweep: Sweep) -> dict[str, object]:
        if self.x0 == SCATTERED:
            return {"x0": SCATTERED}
        return {} if self.is_axis else {"x0": list(padded(self.sites()[0], sweep.grid.d[0]))}

    def theory_holds(self, quantity: str, takes: Collection[str], data: xr.Dataset) -> xr.DataArray | bool:
        """For 0 < q < 1 a walker is reset to x0 infinitely often, so it finds the trap and forgets its start."""
        return from_trap(data) if quantity in ("p0_t", "p0_late") else True

    def correct_theory(
        self, quantity: str, values: xr.DataArray, arguments: Mapping[str, ArrayLike], data: xr.Dataset
    ) -> xr.DataArray:
        home = from_trap(data)
        if quantity not in ("p0", "p_trap") or home.all():
            return values
        q, gamma, mu, d = (arguments.get(name, data[name]) for name in ("q", "gamma", "mu", "d"))
        # With q = 1 the walker never leaves its start, which may be another trap, or if it is scattered the origin.
        stays_away = quantity == "p0" and not np.array_equal(data.attrs.get("x0", ()), SCATTERED)
        values = values.where(home | np.not_equal(q, 1), 0 if stays_away else np.nan)
        # Without resets, a perfect trap holds the chance that a transient walk hits it, which theory lacks.
        return values.where(home | np.not_equal(q, 0) | np.not_equal(gamma, 1) | np.less_equal(d, mu))

    def is_symmetric(self, data: xr.Dataset) -> bool:
        return bool(from_trap(data).all())
