"""Hand batches to the kernel."""

from collections.abc import Iterable

import numpy as np

from memwalk.model.parameters import AXES
from memwalk.store.format import Sums
from memwalk.tasks.plan import Batch
from memwalk_kernels import batch as kernel
from memwalk_kernels.tally import Tally


def run_batch(batch: Batch, walkers: range) -> dict[str, Tally]:
    recipe, first = batch.recipe, batch.cells[0]
    lanes = kernel.Batch(
        **{name: [getattr(cell, name) for cell in batch.cells] for name in AXES if AXES[name].in_lanes},
        mu=first.mu,
        x0=recipe.start(first.d),
        key=recipe.stream_key(first),
        schedule=recipe.schedule,
        coordinate_bytes=batch.coordinate_bytes,
    )
    return kernel.run(lanes, walkers)


def stack(batches: Iterable[dict[str, Tally]], cells: int) -> Sums:
    """The tallies of several batches, cell after cell. NaN where a recorder does not apply."""
    sums: Sums = {}
    row = 0
    for tallies in batches:
        for name, tally in tallies.items():
            values = tally.by_cell()
            if name not in sums:
                sums[name] = np.full((cells, *values.shape[1:]), np.nan)
            sums[name][row : row + len(values)] = values
        row += len(values)
    return sums
