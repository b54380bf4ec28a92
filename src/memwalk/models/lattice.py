"""The paper's walk: on Z^d, with a trap at the origin and resets to a uniformly chosen past time."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from memwalk.models.base import Model, Parameter
from memwalk.models.engine import Engine, LatticeEngine
from memwalk.parsing.number import Number
from memwalk.parsing.sites import MOST_DIMENSIONS
from memwalk_kernels import layout

if TYPE_CHECKING:
    import xarray as xr

    from memwalk.cells import Cell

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
