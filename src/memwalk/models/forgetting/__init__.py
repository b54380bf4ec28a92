"""A walker that forgets: a reset weighs a past time by how long ago it was."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

from memwalk.models.base import Design, Figure, Model, Parameter
from memwalk.parsing.number import Number
from memwalk.parsing.refusal import Refusal

if TYPE_CHECKING:
    import xarray as xr

    from memwalk.cells import Cell
    from memwalk.config import Sweep
    from memwalk.report.gallery import Gallery

_IN_TIME = ("p0_t", "p0_late", "relaxation_exponent")


def _design(gallery: Gallery) -> Design:
    from memwalk.models.forgetting.figures import design

    return design(gallery)


class Forgetting(Model):
    cell_axes = {
        "forget_power": Parameter(
            "b", "a reset weighs a past time by (lag + 1)^−b", Number(0, 20), default=0.0
        ),
        "forget_time": Parameter(
            "Δ",
            "a reset weighs a past time by exp(−lag/Δ)",
            Number(0.1, 1e12, beyond="for a walker that never forgets, leave the key out"),
            default=math.inf,
        ),
    }
    template = {
        "forget_power: null": "b: a reset weighs a past time by (lag + 1)^-b; a list adds a dimension",
        "forget_time: null": "or by exp(-lag / forget_time)",
    }
    guesses = {"forget_power": "forget forgetting", "forget_time": "forget forgetting delta"}
    kernel_feature = "forgetting"
    resets_confine = False  # a reset may undo next to nothing
    figures = (Figure("forgetting", _design, leads=True),)

    def why_not_with(self, key: str) -> str | None:
        return "forgetting needs the whole past" if key == "history" else None

    def check(self, sweep: Sweep) -> None:
        if self.cell_axes.keys() <= sweep.axes.keys():
            raise Refusal("cannot go with forget_power; a walker forgets in one way", "forget_time")

    def step_nanoseconds(self, cell: Cell, lanes: int) -> float:
        return 2.5  # all lanes share the lag

    def theory_holds(self, quantity: str, takes: Collection[str], data: xr.Dataset) -> xr.DataArray | bool:
        """Up to b = 1 the walk ends in the same state as one that forgets nothing, though by another way."""
        if quantity in _IN_TIME or "forget_power" in takes or "forget_power" not in data.variables:
            return super().theory_holds(quantity, takes, data)
        return (data.forget_power <= 1) & super().theory_holds(quantity, {*takes, "forget_power"}, data)
