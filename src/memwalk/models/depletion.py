"""A trap that is empty once the walker has left it, and refills with probability τ per step.

The kernel and the formulas take τ by its name, and at τ = 1 they are those of the paper's main model.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

from memwalk.models.base import Model, Parameter
from memwalk.parsing.number import Number

if TYPE_CHECKING:
    import xarray as xr

    from memwalk.cells import Cell


class Depletion(Model):
    always_used = True  # every stored cell and every dataset has a τ
    cell_axes = {
        "tau": Parameter(
            "τ",
            "probability per step that an empty trap refills",
            Number(0, 1, beyond="for a trap that never runs out write 1"),
            default=1.0,
            in_lanes=True,
        )
    }
    template = {"tau: 1": "probability per step that an emptied trap refills; a list adds a dimension"}

    def step_nanoseconds(self, cell: Cell, lanes: int) -> float:
        return 0.1 * lanes if cell.tau < 1 else 0.0

    def theory_holds(self, quantity: str, takes: Collection[str], data: xr.Dataset) -> xr.DataArray | bool:
        if quantity == "msd":  # it is known only for γ = 0, where no trap holds the walker anyway
            return True
        return super().theory_holds(quantity, takes, data)
