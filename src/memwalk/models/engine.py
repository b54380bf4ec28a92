"""What runs cells. The planner asks an engine for their cost, and a worker has it walk them.

`memwalk_kernels.walks` chooses the kernel for a walk. There is an engine for each kernel, which knows what it needs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from memwalk.errors import ConfigError
from memwalk.models.base import Model
from memwalk_kernels import layout
from memwalk_kernels.steps import sizes
from memwalk_kernels.steps.spaces import UNBOUNDED, Space
from memwalk_kernels.tally import Tally

if TYPE_CHECKING:
    from memwalk.cells import Cell, Recipe
    from memwalk_kernels.walks import Walk

# These costs, in nanoseconds, and those in the methods below are fits to the section `estimates` of `make bench`.
# They hold where `speed.slowness` is 1.
_WHOLE_PATH_STEP = 11.0  # for each cell
_OWN_WALK_STEP = 20.0  # a guess, which estimates mend once some cells are stored
_CORE_CACHE_BYTES = 2 << 20


@dataclass(frozen=True)
class Engine(ABC):
    """For cells that can advance together. Only the methods that walk import numba or run a user's code."""

    recipe: Recipe
    cells: Sequence[Cell]
    models: Sequence[Model]

    @abstractmethod
    def coordinate_bytes(self) -> int:
        """The width of a coordinate for the first cell. Only cells that agree in it advance together."""

    @abstractmethod
    def most_lanes(self, coordinate_bytes: int, memory: int) -> int:
        """How many cells like the first should advance together, in so many bytes of memory."""

    @abstractmethod
    def _kernel_nanoseconds(self, coordinate_bytes: int) -> float:
        """The time of one member's step in all the lanes, before the models add theirs."""

    def _kernel_bytes(self, coordinate_bytes: int) -> int:
        schedule = self.recipe.schedule
        return layout.history_bytes(
            self.lanes, self.cells[0].d, coordinate_bytes, schedule.t_max, schedule.history
        )

    @property
    def lanes(self) -> int:
        return layout.lanes_for(len(self.cells))

    @property
    def members(self) -> int:
        """How many walk in each lane."""
        return 1

    @property
    def reach(self) -> int:
        """How far from the origin, along any axis, the models have sites."""
        return max((abs(x) for model in self.models for site in model.sites() for x in site), default=0)

    def _path_bytes(self) -> int:
        if not any(model.needs_whole_paths() for model in self.models):
            return 0
        return sizes.path_bytes(self.cells[0].d, self.recipe.schedule, self.members)

    def memory_bytes(self, coordinate_bytes: int) -> int:
        return self._kernel_bytes(coordinate_bytes) + self._path_bytes()

    def step_nanoseconds(self, coordinate_bytes: int) -> float:
        """The time of one step of all the cells."""
        step = self._kernel_nanoseconds(coordinate_bytes)
        step += sum(model.step_nanoseconds(self.cells[0], self.lanes) for model in self.models)
        if self._path_bytes():
            step += _WHOLE_PATH_STEP * len(self.cells)
        return self.members * step

    def kernel_arguments(self) -> dict[str, Any]:
        arguments: dict[str, object] = {}
        for model in self.models:
            arguments |= model.kernel_arguments(self.cells, arguments)
        return arguments

    def _walk(self, coordinate_bytes: int) -> Walk:
        from memwalk_kernels.walks import Walk

        return Walk(
            **self.kernel_arguments(),
            key=self.recipe.stream_key(self.cells[0]),
            schedule=self.recipe.schedule,
            coordinate_bytes=coordinate_bytes,
        )

    def try_out(self, coordinate_bytes: int) -> list[str]:
        """Run a user's code on a few short walks. Returns remarks on what makes it slow, or raises a `ConfigError`."""
        from memwalk_kernels import walks

        try:
            remarks = walks.trial(self._walk(coordinate_bytes))
        except walks.RuleError as error:
            raise ConfigError(f"model: {error}") from None
        for model in self.models:
            model.try_out(self.cells[-1])
        return remarks

    def run(self, coordinate_bytes: int, walkers: range) -> dict[str, Tally]:
        """The tallies of these walkers, with one lane for each cell."""
        from memwalk_kernels import walks

        return walks.run(self._walk(coordinate_bytes), walkers)

    def positions(self, coordinate_bytes: int, walkers: range, times: Sequence[int]) -> NDArray[np.int64]:
        """Where the walkers that `run` tallies are at these sorted times: [member of any walker, time, axis, cell]."""
        from memwalk_kernels import walks

        return walks.positions(self._walk(coordinate_bytes), walkers, times)


class LatticeEngine(Engine):
    """The paper's rule on the unbounded lattice, in a kernel of its own."""

    def coordinate_bytes(self) -> int:
        cell, schedule = self.cells[0], self.recipe.schedule
        roams = not all(model.resets_confine for model in self.models)
        return layout.coordinate_bytes(cell.q, cell.mu, schedule.t_max, self.reach, schedule.history, roams)

    def most_lanes(self, coordinate_bytes: int, memory: int) -> int:
        if self.recipe.streams == "independent":
            return 1
        schedule, coordinates = self.recipe.schedule, self.cells[0].d * self.members
        room = memory - self._path_bytes()
        return layout.most_lanes(coordinates, coordinate_bytes, schedule.t_max, room, schedule.history)

    def _has_walkers_in_lanes(self, coordinate_bytes: int) -> bool:
        return layout.fills_lanes_with_walkers(len(self.cells), self._kernel_bytes(coordinate_bytes))

    def _kernel_nanoseconds(self, coordinate_bytes: int) -> float:
        cell = self.cells[0]
        row_bytes = self.lanes * cell.d * coordinate_bytes
        step = 2.6 + 0.4 * cell.d
        history_bytes = self.members * Engine._kernel_bytes(self, coordinate_bytes)
        if history_bytes > layout.CACHE_BYTES:
            step += 5 + 0.12 * row_bytes
        elif self._has_walkers_in_lanes(coordinate_bytes):
            step += 0.13 * row_bytes - 1.3  # they share the step, but each reads a row of its own
        elif self.lanes == 1 and history_bytes > _CORE_CACHE_BYTES:
            step += 1.3
        else:
            step += 0.05 * row_bytes
        if cell.mu != layout.NEAREST_NEIGHBOURS:
            step += 0.8 + 20 * 1024**-cell.mu
        return step


class StepEngine(LatticeEngine):
    """The kernel that is put together from a step rule, a space and a group. It lays out its lanes in the same way."""

    @property
    def members(self) -> int:
        return int(self.kernel_arguments().get("group", 1))

    @property
    def space(self) -> Space:
        space: Space = self.kernel_arguments().get("space", UNBOUNDED)
        return space

    def coordinate_bytes(self) -> int:
        return sizes.coordinate_bytes(self.cells[0].mu, self.reach, self.space)

    def _kernel_bytes(self, coordinate_bytes: int) -> int:
        d, space = self.cells[0].d, self.space
        sites = space.size(d) if space.finite else 0
        return sizes.memory_bytes(self.lanes, d, coordinate_bytes, self.recipe.schedule, self.members, sites)

    def _has_walkers_in_lanes(self, coordinate_bytes: int) -> bool:
        return False

    def _kernel_nanoseconds(self, coordinate_bytes: int) -> float:
        return 1.5 + 1.45 * super()._kernel_nanoseconds(coordinate_bytes)


class OwnWalkEngine(Engine):
    """The user's function `walk`, which makes one whole path at a time."""

    def coordinate_bytes(self) -> int:
        return 8

    def most_lanes(self, coordinate_bytes: int, memory: int) -> int:
        return 1

    def _kernel_nanoseconds(self, coordinate_bytes: int) -> float:
        return _OWN_WALK_STEP
