"""Traps besides the one at the origin, each with a γ of its own."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo

import memwalk
from memwalk.display.units import count, format_list, format_shares
from memwalk.models.base import Coordinate, Design, Figure, Finding, Formula, Model, Setting
from memwalk.models.lattice import PROBABILITY
from memwalk.moments import Estimate, Floats, Moments, Variable
from memwalk.parsing.fields import Section, optional, scalar, schema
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
from memwalk.parsing.spelling import Spelling
from memwalk_kernels.schedule import Schedule

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from memwalk.analysis.points import Points
    from memwalk.cells import Cell
    from memwalk.config import Sweep, Tolerance
    from memwalk.report.gallery import Gallery

MOST_TRAPS = 64  # with the one at the origin
_SPELLING = Spelling(synonyms={"gamma": "γ"}, guesses={"at": "x site position"})


class Trap(Section):
    """A trap besides the one at the origin."""

    at: Annotated[Site, schema(COORDINATE, SITE_SCHEMA)]
    gamma: Annotated[float, *scalar(PROBABILITY)]

    @property
    def name(self) -> str:
        return f"the trap at {site_label(self.at).replace('-', '−')} (γ = {self.gamma:g})"


def _read_traps(value: object, info: ValidationInfo) -> list[dict[str, object]]:
    """In the order typed, where a lone trap is a list of one."""
    items = builtin(value)
    if not isinstance(items, list):
        items = [] if items is None else [items]
    if len(items) >= MOST_TRAPS:
        raise Refusal(f"{len(items)} traps and the origin's are more than the limit of {MOST_TRAPS}")
    traps: list[dict[str, object]] = []
    for i, item in enumerate(items):
        with below(i):
            trap = _SPELLING.respell(item, ("at", "gamma")) if isinstance(item, Mapping) else {}
            if len(trap) < 2:
                raise Refusal("a trap needs a site and a gamma, as in {at: [5], gamma: 0.8}")
        with below(i, "at"):
            at = read_site(trap["at"], least_dimension(info))
            if not at:
                raise Refusal("the origin always has a trap, whose gamma is grid.gamma; list only the others")
            if any(at == earlier["at"] for earlier in traps):
                raise Refusal(f"there is already a trap at {brief(at)}")
        traps.append(trap | {"at": at})
    return traps


def _late_shares(m: Moments) -> Estimate:
    return m.estimate("traps_late", m.late_steps)


def _by_time_and_trap(m: Moments, tally: str) -> Estimate:
    shape = (*m.walkers.shape, len(m.schedule.times), -1)
    mean, error = m.estimate(tally)
    return mean.reshape(shape), error.reshape(shape)


def _window_shares(m: Moments) -> Estimate:
    mean, error = _by_time_and_trap(m, "traps_window")
    steps = m.schedule.windows[:, None]
    return mean / steps, error / steps


_VARIABLES = (
    Variable(
        "p_trap",
        ("trap",),
        "share of t_max/2 < t ≤ t_max spent on each trap, seeds pooled",
        _late_shares,
        pooled=True,
        has_bias=True,
    ),
    Variable(
        "p_trap_window",
        ("t", "trap"),
        "share of time on each trap over the window that ends at t",
        _window_shares,
    ),
    Variable(
        "trap_found",
        ("t", "trap"),
        "share of walkers that have been on each trap by t",
        partial(_by_time_and_trap, tally="traps_found"),
    ),
)


def _p0(
    q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike, traps: Sequence[Mapping[str, ArrayLike]]
) -> xr.DataArray:
    import xarray as xr

    shares = memwalk.theory.p_trap(xr.DataArray(q), gamma, mu, d, traps)
    return xr.DataArray(shares).isel(trap=0, drop=True)


def _design(gallery: Gallery) -> Design:
    from memwalk.models.traps.figures import design

    return design(gallery)


class Traps(Model):
    traps: Annotated[
        tuple[Trap, ...],
        BeforeValidator(_read_traps),
        Field(json_schema_extra={"$comment": "a list of `{at: SITE, gamma: 0 to 1}`"}),
    ] = optional(f"Up to {MOST_TRAPS - 1} traps besides the one at the origin", ())

    template = {"traps: []": "traps besides the origin's, such as [{at: [5], gamma: 0.8}]"}
    kernel_feature = "traps"
    inner_dims = column_dims = ("trap",)
    findings = {"p_trap_theory": Finding("share of time on each trap at t = ∞ in theory", ("trap",))}
    figures = (Figure("traps", _design, leads=True),)

    def echo(self, sweep: Sweep) -> list[str]:
        traps = [f"{spelled(trap.at, sweep.grid.d)} with gamma {trap.gamma:.12g}" for trap in self.traps]
        return [f"traps: {len(traps)} besides the origin's, at {format_list(traps)}"]

    def identity(self) -> dict[str, Setting]:
        return {"traps": tuple((trap.at, trap.gamma) for trap in self.traps)}

    def kernel_arguments(self, cells: Sequence[Cell], so_far: Mapping[str, object]) -> dict[str, object]:
        return {"traps": tuple((padded(trap.at, cells[0].d), trap.gamma) for trap in self.traps)}

    def sites(self) -> list[Site]:
        return [trap.at for trap in self.traps]

    def step_nanoseconds(self, cell: Cell, lanes: int) -> float:
        return 0.04 * lanes * len(self.traps)

    def tally_entries(self, schedule: Schedule) -> int:
        return 2 * (1 + len(self.traps)) * len(schedule.times)

    def coordinates(self, sweep: Sweep) -> dict[str, Coordinate]:
        labels = [site_label(site) for site in [(), *self.sites()]]
        gammas = [np.nan, *(trap.gamma for trap in self.traps)]
        return {
            "trap": Coordinate(("trap",), np.arange(len(labels)), "number of the trap; 0 is the origin's"),
            "trap_site": Coordinate(("trap",), labels, "site of the trap"),
            "trap_gamma": Coordinate(("trap",), gammas, "its γ; that of the origin is the axis gamma"),
        }

    def attributes(self, sweep: Sweep) -> dict[str, object]:
        return {"traps": json.dumps(self.theory_arguments()["traps"])}

    def variables(self, so_far: list[Variable]) -> list[Variable]:
        return [*so_far, *_VARIABLES]

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self | None:
        traps = tuple(Trap(**trap) for trap in json.loads(data.attrs.get("traps", "[]")))
        return cls.model_construct(traps=traps) if traps else None

    @classmethod
    def matches_attributes(cls, data: xr.Dataset) -> xr.DataArray | bool:
        if "p_trap" not in data:
            return True
        model = cls.from_dataset(data)
        if model is None:
            return data.p_trap.isnull()
        listed = {(site_label(trap.at), trap.gamma) for trap in model.traps}
        sites = data.trap_site.broadcast_like(data.trap_gamma)
        gammas = data.trap_gamma.broadcast_like(sites).transpose(*sites.dims)
        found = zip(sites.values.ravel().tolist(), gammas.values.ravel().tolist(), strict=True)
        if any((site, gamma) not in listed for site, gamma in found if not np.isnan(gamma)):
            return False
        return data.p_trap.notnull()

    def formula(self, quantity: str, data: xr.Dataset) -> Formula | None:
        return _p0 if quantity == "p0" else None

    def theory_arguments(self) -> dict[str, object]:
        return {"traps": [{"at": trap.at, "gamma": trap.gamma} for trap in self.traps]}

    def judge(self, points: Points, tolerance: Tolerance) -> dict[str, Floats]:
        return {"p_trap_theory": points.predicted(memwalk.theory.p_trap)}

    def is_symmetric(self, data: xr.Dataset) -> bool:
        return False

    def headline(self, dataset: xr.Dataset, so_far: str) -> str:
        """It names the trap that the walkers use most, which need not be the one with the greatest γ."""
        shares = dataset.p_trap.transpose(..., "trap").values.reshape(-1, dataset.trap.size)[:, 1:]
        shares = shares[np.isfinite(shares).all(axis=1)]  # of the points that are computed
        greatest = shares.max(axis=1, initial=0)
        if not greatest.any():
            return f"{so_far} at the origin, and none on any other trap"
        spent = f"{so_far} at the origin, and {format_shares(greatest.min(), greatest.max())} on"
        winners = Counter(shares[greatest > 0].argmax(axis=1).tolist()).most_common()
        first = self.traps[winners[0][0]].name
        if len(self.traps) == 1:
            return f"{spent} {first}"
        if len(winners) == 1:
            return f"{spent} {first}, the most used of the others"
        each = [f"{self.traps[index].name} for {count(points, 'point')}" for index, points in winners]
        return f"{spent} the most used of the others, which is {format_list(each)}"

    def table_rows(self) -> list[tuple[str, str, list[str]]]:
        traps = [f"γ = {trap.gamma} at {list(trap.at)}" for trap in self.traps]
        return [("traps", "traps besides the one at the origin", traps)]
