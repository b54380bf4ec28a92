"""Where stored cells lie in a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk.cells import Cell, Recipe, from_columns
from memwalk.config import Sweep
from memwalk.models.parameters import DEFAULTS


class GridIndex:
    """An array over a cell's runs (its own and its companions), and then the axes of the sweep.

    The start is an axis of a sweep but belongs to the recipe in the store, so a sweep can have many recipes.
    """

    def __init__(self, sweep: Sweep, recipe: Recipe | None = None) -> None:
        recipe, self.axes = recipe or sweep.recipe, sweep.axes
        runs = (recipe, *recipe.companions)
        self.shape = (len(runs), *map(len, self.axes.values()))
        self.recipes = {replace(run, x0=x0): i for x0 in sweep.starts for i, run in enumerate(runs)}
        self._indices = {name: {x: i for i, x in enumerate(values)} for name, values in self.axes.items()}

    def find(self, recipe: Recipe, columns: Mapping[str, Sequence[Any]]) -> NDArray[np.int32]:
        """The flat index of each of these cells, or −1 if it is not in the sweep."""
        given = {name: [value] for name, value in DEFAULTS.items()} | {**columns, "x0": [recipe.x0]}
        outside = np.full(
            len(columns["seed"]), recipe not in self.recipes or not given.keys() >= self.axes.keys()
        )
        for name in columns.keys() - self.axes.keys():
            outside |= np.array(columns[name]) != DEFAULTS.get(name)
        if outside.all():
            return np.full(len(outside), -1, np.int32)
        along = ([index.get(value, -1) for value in given[name]] for name, index in self._indices.items())
        indices = np.broadcast_arrays(self.recipes[recipe], *along)
        flat = np.ravel_multi_index(indices, self.shape, mode="clip")
        return np.where(outside | (np.min(indices, axis=0) < 0), -1, flat).astype(np.int32)

    def cells(self, chosen: NDArray[np.bool_] | bool = True) -> dict[Recipe, list[Cell]]:
        found = {}
        for recipe, run in self.recipes.items():
            here, axes = np.broadcast_to(chosen, self.shape)[run], dict(self.axes)
            if axes.pop("x0", None):  # it is the last axis but the seed
                here = here[..., self._indices["x0"][recipe.x0], :]
            pairs = zip(axes.items(), np.nonzero(here), strict=True)
            found[recipe] = from_columns({name: map(x.__getitem__, i.tolist()) for (name, x), i in pairs})
        return found
