"""Where stored cells lie in a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np
from numpy.typing import NDArray

from memwalk.cells import Cell, Recipe, from_columns
from memwalk.config import Sweep
from memwalk.models import DEFAULTS


class GridIndex:
    """An array over a cell's runs (its own and its companions), and then over the axes of the sweep.

    Some axes of a sweep, such as the start, belong to the recipe in the store. So a sweep can have many recipes.
    With a `stored` recipe, the cells are those of its version of the kernel.
    """

    def __init__(self, sweep: Sweep, stored: Recipe | None = None) -> None:
        self.axes, recipe_axes = sweep.axes, sweep.recipe_axes
        self.recipes: dict[Recipe, int] = {}  # with the number of the run: 0 unless it is a companion
        self._place_of: dict[Recipe, dict[str, int]] = {}  # on the axes that belong to the recipe
        for indices in product(*(range(len(self.axes[name])) for name in recipe_axes)):
            place = dict(zip(recipe_axes, indices, strict=True))
            own = sweep.recipe_at(place)
            if stored:
                own = replace(own, kernel_version=stored.kernel_version)
            for run, recipe in enumerate((own, *own.companions)):
                self.recipes[recipe], self._place_of[recipe] = run, place
        self.shape = (1 + max(self.recipes.values()), *map(len, self.axes.values()))
        self._cell_axes = {
            name: {value: i for i, value in enumerate(values)}
            for name, values in self.axes.items()
            if name not in recipe_axes
        }

    def find(self, recipe: Recipe, columns: Mapping[str, Sequence[float]]) -> NDArray[np.int32]:
        """The flat index of each of these cells, or −1 if it is not in the sweep."""
        nowhere = np.full(len(columns["seed"]), -1, np.int32)
        given = {name: [value] for name, value in DEFAULTS.items()} | dict(columns)
        if recipe not in self.recipes or not given.keys() >= self._cell_axes.keys():
            return nowhere
        along = {name: [index.get(x, -1) for x in given[name]] for name, index in self._cell_axes.items()}
        along |= {name: [index] for name, index in self._place_of[recipe].items()}
        indices = np.broadcast_arrays(self.recipes[recipe], *(along[name] for name in self.axes))
        outside = np.min(indices, axis=0) < 0
        for name in columns.keys() - self._cell_axes.keys():
            outside |= np.array(columns[name]) != DEFAULTS.get(name)
        return np.where(outside, nowhere, np.ravel_multi_index(indices, self.shape, mode="clip")).astype(
            np.int32
        )

    def cells(self, chosen: NDArray[np.bool_] | bool = True) -> dict[Recipe, list[Cell]]:
        """The cells at the chosen places of this array."""
        found = {}
        for recipe, run in self.recipes.items():
            place = (self._place_of[recipe].get(name, slice(None)) for name in self.axes)
            indices = np.nonzero(np.broadcast_to(chosen, self.shape)[run, *place])
            columns = {}
            for name, along in zip(self._cell_axes, indices, strict=True):
                values = cast(tuple[float, ...], self.axes[name])
                columns[name] = [values[i] for i in along.tolist()]
            found[recipe] = from_columns(columns)
        return found
