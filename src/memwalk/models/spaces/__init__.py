"""Finite spaces: a ring, a box and a graph. A walk on one has no threshold, and a final state that is known exactly."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator

from memwalk.display.units import count, format_shares
from memwalk.models import base
from memwalk.models.base import Column, Coordinate, Design, Figure, Formula, Model, Parameter
from memwalk.models.engine import Engine, StepEngine
from memwalk.models.landscape import ON_TRAPS, Statistics, seeds_of
from memwalk.models.spaces.edge_list import read_edges
from memwalk.models.spaces.findings import FINDINGS, judge_sites
from memwalk.models.spaces.settling import MOST_SITES, Setting, trap_shares, traps_from
from memwalk.models.start import SCATTERED
from memwalk.moments import Estimate, Floats, Moments, Variable
from memwalk.parsing.fields import FILE_NAME, allowed, number_or_axis, optional
from memwalk.parsing.number import Number
from memwalk.parsing.refusal import Refusal, brief
from memwalk.parsing.sites import padded
from memwalk.parsing.tables import Packed
from memwalk_kernels.layout import NEAREST_NEIGHBOURS
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.steps import spaces

if TYPE_CHECKING:
    import xarray as xr

    from memwalk.analysis.points import Points
    from memwalk.cells import Cell
    from memwalk.config import Sweep, Tolerance
    from memwalk.report.gallery import Gallery

_LENGTH, _RADIUS = Number(2, MOST_SITES, whole=True), Number(1, (MOST_SITES - 1) // 2, whole=True)
_QUICK_SITES = 500  # up to so many, the theory is quick enough to draw as a smooth line
_QUANTITIES = ("p0", "p_trap", "site_share", "relaxation_exponent")


def _site_share(m: Moments) -> Estimate:
    return m.estimate("site_share", len(m.schedule.late_samples))


def _has_sites(sweep: Sweep) -> bool:
    return 1 in sweep.grid.d


def _design(gallery: Gallery) -> Design:
    from memwalk.models.spaces.figures import design

    return design(gallery)


class FiniteSpace(Model):
    """What a ring, a box and a graph have in common. Each has one field, which is its key."""

    key: ClassVar[str]

    is_finite = True
    kernel_feature = "steps"
    inner_dims = ("site",)
    findings = FINDINGS
    figures = (Figure("sites", _design, only_if=_has_sites, leads=True),)
    columns = {
        "relaxation_exponent": Column("exponent b", 3, "how fast the final state is approached, as t^−b")
    }

    @abstractmethod
    def each_space(self) -> list[spaces.Space]:
        """One for each value of its key, the smallest first."""

    def space_of(self, size: float) -> spaces.Space:
        """The space at one value of its key."""
        return self.at(self.key, int(size)).each_space()[0] if self.recipe_axes else self.each_space()[0]

    # Its keys

    def why_not_with(self, key: str) -> str | None:
        return "a walk has one space" if key in ("ring", "box", "graph") else None

    def check(self, sweep: Sweep) -> None:
        space, d = self.each_space()[0], sweep.grid.d[0]
        if not space.has_long_jumps and sweep.grid.mu != (NEAREST_NEIGHBOURS,):
            raise Refusal(f"a step on a {self.key} goes to a neighbour, so mu must be 2", "grid", "mu")
        for model in sweep.models:
            for site in model.sites():
                try:
                    space.position_of(padded(site, d))
                except ValueError:
                    key = next(iter(type(model).model_fields))
                    raise Refusal(f"{brief(padded(site, d))} is {self._outside()}", key) from None
        members = int(np.max(sweep.group or 1))
        if sweep.x0 == SCATTERED and members > space.size(d):
            cause = f"scattered gives each member a site of its own, and {members} do not fit on {space.size(d)} sites"
            raise Refusal(cause, "x0")

    def _outside(self) -> str:
        low, high = self.each_space()[0].bounds()
        return f"outside the {self.key}, whose coordinates run from {low} to {high}"

    # Its cells

    def engine(self) -> type[Engine]:
        return StepEngine

    def kernel_arguments(self, cells: Sequence[Cell], so_far: Mapping[str, object]) -> dict[str, object]:
        return {"space": self.each_space()[0]}

    def tally_entries(self, schedule: Schedule) -> int:
        return self.each_space()[-1].size(1)

    # Its part of the dataset

    def labels(self) -> NDArray[np.int64]:
        """The sites of the largest space, on a line."""
        return self.each_space()[-1].sites()[:, 0]

    def coordinates(self, sweep: Sweep) -> dict[str, Coordinate]:
        if not _has_sites(sweep):
            return {}
        return {"site": Coordinate(("site",), self.labels(), f"site of the {self.key}")}

    def attributes(self, sweep: Sweep) -> dict[str, object]:
        return {"space": self.key}

    def variables(self, so_far: list[Variable]) -> list[Variable]:
        return [
            *so_far,
            Variable("site_share", ("site",), "late share of time on each site", _site_share),
            ON_TRAPS,
        ]

    def aligned(self, tally: str, sums: Floats) -> Floats:
        """A smaller ring or box lies in the middle of the largest, and nobody is ever on the sites around it."""
        if tally != "site_share":
            return sums
        most, sites = self.each_space()[-1].size(1), sums.shape[-1]
        before = most // 2 - sites // 2
        return np.pad(sums, [(0, 0)] * (sums.ndim - 1) + [(before, most - sites - before)])

    # Its theory

    def setting(self, data: xr.Dataset, values: Mapping[str, float]) -> Setting:
        """That of one point of a dataset, whose axes have these values."""
        from memwalk.models import models_in

        given = {name: x for model in models_in(data) for name, x in model.theory_arguments().items()}
        landscape, traps = given.get("landscape"), given.get("traps", [])
        assert isinstance(landscape, Statistics | None)
        assert isinstance(traps, list)
        start = values.get("x0", np.ravel(data.attrs.get("x0", 0))[0])
        return Setting(
            self.space_of(values.get(self.key, 0)),
            float(values["q"]),
            float(values["gamma"]),
            float(values["mu"]),
            int(values["d"]),
            traps_from(traps),
            landscape,
            int(start) if start != SCATTERED and not self.recipe_axes else None,
        )

    def seeds(self, data: xr.Dataset) -> tuple[int, ...]:
        """Those that each have a final state of their own."""
        return seeds_of(data) if "landscape" in data.attrs else (0,)

    def formula(self, quantity: str, data: xr.Dataset) -> Formula | None:
        def shares(
            q: ArrayLike,
            gamma: ArrayLike,
            mu: ArrayLike,
            d: ArrayLike,
            x0: ArrayLike | None = None,
            ring: ArrayLike | None = None,
            box: ArrayLike | None = None,
            traps: Sequence[object] = (),
            landscape: Statistics | None = None,
        ) -> xr.DataArray:
            axes = {"q": q, "gamma": gamma, "mu": mu, "d": d, "ring": ring, "box": box}
            if not self.recipe_axes:  # only on a graph can the start matter
                axes["x0"] = x0
            given = {name: values for name, values in axes.items() if values is not None}
            every = trap_shares(partial(self.setting, data), self.seeds(data), given)
            return every if quantity == "p_trap" else every.isel(trap=0, drop=True)

        return shares if quantity in ("p0", "p_trap") else None

    def theory_is_slow(self, data: xr.Dataset) -> bool:
        d = max(base.sweep_settings(data.attrs["config"])["grid"]["d"])
        return len(self.seeds(data)) > 1 or self.each_space()[-1].size(d) > _QUICK_SITES

    def theory_holds(self, quantity: str, takes: Collection[str], data: xr.Dataset) -> bool:
        return quantity in _QUANTITIES

    def judge(self, points: Points, tolerance: Tolerance) -> Mapping[str, ArrayLike]:
        return judge_sites(self, points, tolerance)

    # Its part of the report

    def is_symmetric(self, data: xr.Dataset) -> bool:
        return False

    def description(self, so_far: str) -> str:
        return f"{so_far} {self.rule}"

    @property
    @abstractmethod
    def rule(self) -> str:
        """What a free step does, in a sentence."""


class Ring(FiniteSpace):
    ring: Annotated[int | tuple[int, ...] | None, *number_or_axis(_LENGTH, nullable=True)] = optional(
        "Sites along each axis of a lattice that jumps wrap round; a list adds a dimension", None
    )

    key = "ring"
    recipe_axes = {"ring": Parameter("ring", "L, the sites along each axis of the ring", _LENGTH)}
    template = {"ring: null": "L: each axis has L sites, and a jump wraps round"}
    guesses = {"ring": "L periodic torus"}

    def each_space(self) -> list[spaces.Space]:
        return [spaces.Ring(length) for length in np.ravel(self.ring or ()).tolist()]

    @property
    def rule(self) -> str:
        return "Each axis of the lattice has L sites, and a jump wraps round."


class Box(FiniteSpace):
    box: Annotated[int | tuple[int, ...] | None, *number_or_axis(_RADIUS, nullable=True)] = optional(
        "Sites from the origin to each wall of a box; a list adds a dimension", None
    )

    key = "box"
    recipe_axes = {"box": Parameter("box", "R, the sites from the origin to each wall of the box", _RADIUS)}
    template = {"box: null": "R: each axis runs from -R to R, between walls"}
    guesses = {"box": "R radius walls"}

    def each_space(self) -> list[spaces.Space]:
        return [spaces.Box(radius) for radius in np.ravel(self.box or ()).tolist()]

    @property
    def rule(self) -> str:
        return "Each axis of the lattice runs from −R to R, and a jump goes to a neighbour inside."

    def step_nanoseconds(self, cell: Cell, lanes: int) -> float:
        return 0.3 * lanes if cell.d > 1 else 0.0


@lru_cache(maxsize=4)
def _graph_of(edges: Packed) -> spaces.Graph:
    return spaces.Graph.from_edges(edges.values)


class Graph(FiniteSpace):
    graph: Annotated[
        Packed | None, BeforeValidator(read_edges), allowed("`FILE`", {"type": "string"}), FILE_NAME
    ] = optional("File with the edges of an undirected graph, whose node 0 is the origin", None)

    key = "graph"
    template = {"graph: null": "a file of edges, with whole numbers for nodes and 0 for the origin"}
    guesses = {"graph": "network edges edgelist"}

    @property
    def edges(self) -> Packed:
        assert self.graph is not None
        return self.graph

    def each_space(self) -> list[spaces.Space]:
        return [_graph_of(self.edges)]

    def ignored_axes(self) -> set[str]:
        return {"mu", "d"}

    @classmethod
    def optional_axes(cls, typed: Mapping[str, object]) -> set[str]:
        return set() if typed.get("graph") is None else {"mu", "d"}

    def check(self, sweep: Sweep) -> None:
        if sweep.grid.d != (1,):
            raise Refusal("a graph has no dimension; leave d out", "grid", "d")
        if sweep.record.map_times:
            raise Refusal("cannot go with graph, whose nodes have no coordinates", "record", "map_times")
        super().check(sweep)

    def _outside(self) -> str:
        return f"no node of {self.edges.file or 'the graph'}: no edge has it"

    def _size(self) -> str:
        return f"{count(len(self.labels()), 'node')} and {count(len(self.edges.values), 'edge')}"

    def echo(self, sweep: Sweep) -> list[str]:
        return [f"graph: {self._size()}" + (f" from {self.edges.file}" if self.edges.file else "")]

    def identity(self) -> dict[str, base.Setting]:
        return {"graph": self.edges.digest}

    def step_nanoseconds(self, cell: Cell, lanes: int) -> float:
        return 1.0 * lanes

    def leaves_out(self) -> set[str]:
        """All that needs a distance."""
        return {"bin", "bin_lo", "bin_hi", "r", "r_end", "msd", "neighbours"}

    def headline(self, dataset: xr.Dataset, so_far: str) -> str:
        """The node that most points favour, unless each seed has a landscape of its own."""
        if "landscape" in dataset.attrs or not dataset.site_share.count():
            return so_far
        shares = dataset.site_share.mean("seed")
        favourites = shares.fillna(-1).argmax("site").where(shares.count("site") > 0)
        node = int(np.bincount(favourites.values[favourites.notnull().values].astype(int)).argmax())
        there, always = shares.isel(site=node), bool((favourites.fillna(node) == node).all())
        return (
            f"{format_shares(there.min(), there.max())} of their time on the node {dataset.site.values[node]}, "
            f"which is the most visited at {'every point' if always else 'more points than any other'}"
        )

    @property
    def rule(self) -> str:
        return f"Its sites are those of a graph with {self._size()}, and a jump goes to a neighbour."
