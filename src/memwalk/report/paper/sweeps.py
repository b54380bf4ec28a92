"""The paper's sweeps, as its sections use them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk.models.base import Panel
from memwalk.report.page import Section, Table, number
from memwalk.report.plates import Plate, draw_plate
from memwalk.report.verdicts import MEANINGS, tally

_PRINT_DPI = 300


@dataclass(frozen=True)
class Sweeps:
    datasets: dict[str, xr.Dataset]
    folder: Path

    def select(self, name: str, **wanted: ArrayLike) -> xr.Dataset:
        """The part of a sweep that is nearest to the wanted values, which `--set` may have moved."""
        dataset = self.datasets[f"paper_{name}"]
        for axis, values in wanted.items():
            if axis in dataset.dims:
                nearest = dataset[axis].sel({axis: values}, method="nearest").values
                dataset = dataset.sel({axis: np.unique(nearest) if nearest.ndim else nearest})
        return dataset

    def plate(self, name: str, caption: str, *panels: Panel) -> list[Plate]:
        return [draw_plate(self.folder, name, caption, panels, dpi=_PRINT_DPI)]

    def overview(self) -> Section:
        rows = [
            [name, number(ds.attrs["t_max"]), f"{ds.seed.size} × {ds.attrs['walkers']:,}", *tally(ds.verdict)]
            for name, ds in self.datasets.items()
        ]
        caption = "Points by their verdict on P₀. Each sweep's folder has its report, config and provenance."
        table = Table(caption, ["sweep", "t_max", "seeds × walkers", *MEANINGS], rows)
        return Section("Sweeps", tables=[table])


def rows_of(dataset: xr.Dataset) -> Iterator[dict[str, float]]:
    """Each element of a dataset of scalars, with its coordinates."""
    flat = dataset.expand_dims("row").to_dataframe().reset_index()
    return iter(flat.to_dict("records"))
