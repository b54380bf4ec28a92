"""What runs cells. The planner asks an engine for their cost, and a worker has it walk them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from memwalk.models.base import Model
from memwalk_kernels import layout
from memwalk_kernels.tally import Tally

if TYPE_CHECKING:
    from memwalk.cells import Cell, Recipe


@dataclass(frozen=True)
class Engine(ABC):
    """For cells that can advance together. Only the methods that walk may import numba or run a user's code."""

    recipe: Recipe
    cells: Sequence[Cell]
    models: Sequence[Model]

    def kernel_arguments(self) -> dict[str, Any]:
        arguments: dict[str, object] = {}
        for model in self.models:
            arguments |= model.kernel_arguments(self.cells, arguments)
        return arguments

    @abstractmethod
    def coordinate_bytes(self) -> int:
        """The width of a coordinate for the first cell. Only cells that agree in it advance together."""

    @abstractmethod
    def most_lanes(self, coordinate_bytes: int, memory: int) -> int:
        """How many cells like the first should advance together, in so many bytes of memory."""

    def history_bytes(self, coordinate_bytes: int) -> int:
        lanes, schedule = layout.lanes_for(len(self.cells)), self.recipe.schedule
        return layout.history_bytes(
            lanes, self.cells[0].d, coordinate_bytes, schedule.t_max, schedule.history
        )

    @abstractmethod
    def step_nanoseconds(self, coordinate_bytes: int) -> float:
        """The time of one step of all the cells."""

    def try_out(self) -> None:  # noqa: B027
        """Raise a `ConfigError` if a user's code fails on a few short walks."""

    @abstractmethod
    def run(self, coordinate_bytes: int, walkers: range) -> dict[str, Tally]:
        """The tallies of these walkers, with one lane for each cell."""

    @abstractmethod
    def positions(self, coordinate_bytes: int, walkers: range, times: Sequence[int]) -> NDArray[np.int64]:
        """Where the walkers that `run` tallies are at these sorted times: [walker, time, axis, cell]."""
