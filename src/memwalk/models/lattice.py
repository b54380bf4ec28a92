"""The paper's walk: on Z^d, with a trap at the origin and resets to a uniformly chosen past time."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from memwalk.models.base import Model, Parameter
from memwalk.models.engine import Engine
from memwalk.parsing.number import Number
from memwalk.parsing.sites import MOST_DIMENSIONS
from memwalk_kernels import layout
from memwalk_kernels.tally import Tally

if TYPE_CHECKING:
    import xarray as xr

    from memwalk.cells import Cell
    from memwalk_kernels.lattice import Walk

PROBABILITY = Number(0, 1)


class Lattice(Model):
    always_used = True
    cell_axes = {
        "q": Parameter("q", "reset probability", PROBABILITY, in_lanes=True),
        "gamma": Parameter("γ", "probability of staying on a full trap", PROBABILITY, in_lanes=True),
        "mu": Parameter(
            "μ",
            "Lévy index; 2 is nearest neighbours",
            Number(0.05, 2, beyond="for nearest neighbours write 2"),
        ),
        "d": Parameter("d", "lattice dimension", Number(1, MOST_DIMENSIONS, whole=True)),
    }
    guesses = {
        "q": "reset reset_probability",
        "mu": "alpha levy levy_index",
        "d": "dim dims dimension dimensions",
    }

    def engine(self) -> type[Engine]:
        return LatticeEngine

    def kernel_arguments(self, cells: Sequence[Cell], so_far: Mapping[str, object]) -> dict[str, object]:
        """The kernel reads d from the length of the start."""
        return {name: value for name, value in super().kernel_arguments(cells, so_far).items() if name != "d"}

    def theory_holds(self, quantity: str, takes: Collection[str], data: xr.Dataset) -> xr.DataArray | bool:
        if quantity == "msd":
            return (data.gamma == 0) & (data.mu == layout.NEAREST_NEIGHBOURS)
        if quantity == "xi":
            return data.mu == layout.NEAREST_NEIGHBOURS
        return True

    def description(self, so_far: str) -> str:
        return (
            "A walker on a lattice stays on a trap with probability γ per step. Otherwise it resets, with "
            "probability q, to where it was at a random past time, or else it jumps."
        )


class LatticeEngine(Engine):
    """The built-in kernel, `memwalk_kernels.lattice`."""

    def coordinate_bytes(self) -> int:
        cell, schedule = self.cells[0], self.recipe.schedule
        reach = max((abs(x) for model in self.models for site in model.sites() for x in site), default=0)
        roams = not all(model.resets_confine for model in self.models)
        return layout.coordinate_bytes(cell.q, cell.mu, schedule.t_max, reach, schedule.history, roams)

    def most_lanes(self, coordinate_bytes: int, memory: int) -> int:
        if self.recipe.streams == "independent":
            return 1
        schedule = self.recipe.schedule
        return layout.most_lanes(self.cells[0].d, coordinate_bytes, schedule.t_max, memory, schedule.history)

    def step_nanoseconds(self, coordinate_bytes: int) -> float:
        """The constants are fits to `make bench`."""
        cell, lanes = self.cells[0], layout.lanes_for(len(self.cells))
        row_bytes = lanes * cell.d * coordinate_bytes
        # A walk that overwrites reads and writes a random row at every step, and so leaves the cache sooner.
        cache_bytes = layout.CACHE_BYTES / (4 if self.recipe.schedule.overwrites else 1)
        step = 2.0 + 0.5 * cell.d + 0.03 * lanes
        if self.history_bytes(coordinate_bytes) > cache_bytes:
            step += 3 + 0.12 * row_bytes
        else:
            step += 0.055 * row_bytes
        if cell.mu != layout.NEAREST_NEIGHBOURS:
            step += 0.8 + 20 * 1024**-cell.mu
        return step * (1 + sum(model.step_cost() for model in self.models))

    def _walk(self, coordinate_bytes: int) -> Walk:
        from memwalk_kernels.lattice import Walk

        return Walk(
            **self.kernel_arguments(),
            key=self.recipe.stream_key(self.cells[0]),
            schedule=self.recipe.schedule,
            coordinate_bytes=coordinate_bytes,
        )

    def run(self, coordinate_bytes: int, walkers: range) -> dict[str, Tally]:
        from memwalk_kernels import lattice

        return lattice.run(self._walk(coordinate_bytes), walkers)

    def positions(self, coordinate_bytes: int, walkers: range, times: Sequence[int]) -> NDArray[np.int64]:
        from memwalk_kernels import lattice

        return lattice.positions(self._walk(coordinate_bytes), walkers, times)
