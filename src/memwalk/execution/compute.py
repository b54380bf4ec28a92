"""Run batches, and put their tallies together."""

from collections.abc import Iterable

import numpy as np

from memwalk.cells import Recipe
from memwalk.execution.plan import Batch
from memwalk.moments import Sums
from memwalk_kernels.tally import Tally


def run_batch(batch: Batch, walkers: range) -> dict[str, Tally]:
    return batch.engine.run(batch.coordinate_bytes, walkers)


def stack(recipe: Recipe, batches: Iterable[dict[str, Tally]], cells: int) -> Sums:
    """The tallies of several batches, cell after cell. NaN where a recorder does not apply."""
    sums: Sums = {}
    row = 0
    for tallies in batches:
        for name, tally in tallies.items():
            values = tally.by_cell()
            for model in recipe.models:
                values = model.per_walker(name, values)
            if name not in sums:
                sums[name] = np.full((cells, *values.shape[1:]), np.nan)
            sums[name][row : row + len(values)] = values
        row += len(values)
    return sums
