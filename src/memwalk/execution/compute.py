"""Hand batches to the kernel."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk.cells import padded
from memwalk.errors import ConfigError
from memwalk.execution.plan import Batch
from memwalk.models.parameters import AXES
from memwalk.store.format import Sums
from memwalk_kernels import custom
from memwalk_kernels import lattice as kernel
from memwalk_kernels.tally import Tally

_TAKEN = [field.name for field in fields(kernel.Walk) if field.name in AXES]


def _lanes(batch: Batch) -> kernel.Walk:
    recipe, first = batch.recipe, batch.cells[0]
    axes: dict[str, Any] = {
        name: [getattr(cell, name) for cell in batch.cells] if AXES[name].in_lanes else getattr(first, name)
        for name in _TAKEN
    }
    return kernel.Walk(
        **axes,
        x0=padded(recipe.x0, first.d),
        traps=tuple((padded(site, first.d), gamma) for site, gamma in recipe.traps),
        key=recipe.stream_key(first),
        schedule=recipe.schedule,
        coordinate_bytes=batch.coordinate_bytes,
    )


def _rule(batch: Batch) -> tuple[str, dict[str, Any], tuple[int, int]]:
    """The code of a user's rule, what it may take, and the key of its streams."""
    recipe, (cell,) = batch.recipe, batch.cells
    values = {name: getattr(cell, name) for name in AXES} | dict(cell.own)
    return (
        recipe.source,
        values | {"t_max": recipe.t_max, "x0": padded(recipe.x0, cell.d)},
        recipe.stream_key(cell),
    )


def try_rule(batches: Sequence[Batch]) -> None:
    """Refuse a user's rule that fails on short walks: of its last cell, and of the first in each dimension."""
    own = [batch for batch in batches if batch.recipe.model]
    for batch in [*{batch.cells[0].d: batch for batch in reversed(own)}.values(), *own[-1:]]:
        try:
            custom.trial(*_rule(batch)[:2])
        except custom.RuleError as error:
            raise ConfigError(f"model: {error}") from None


def run_batch(batch: Batch, walkers: range) -> dict[str, Tally]:
    if batch.recipe.model:
        return custom.run(*_rule(batch), batch.recipe.schedule, walkers)
    return kernel.run(_lanes(batch), walkers)


def positions(batch: Batch, walkers: range, times: Sequence[int]) -> NDArray[np.int64]:
    """Those of the first cell: [walker, time, axis]."""
    if batch.recipe.model:
        return custom.positions(*_rule(batch), walkers, times)[..., 0]
    return kernel.positions(_lanes(batch), walkers, times)[..., 0]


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
