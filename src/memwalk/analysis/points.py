"""The points to be judged, as plain arrays."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from memwalk.analysis.predictions import from_trap
from memwalk.models.parameters import POINT_AXES

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Times = NDArray[np.int64 | np.float64]


@dataclass(frozen=True)
class Points:
    """Some rows of a dataset over `point`. Indexing by a name gives that variable, with the point first."""

    data: xr.Dataset
    rows: NDArray[np.intp]

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(self.data.variables[name].transpose("point", ...).values[self.rows], np.float64)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, chosen: Flags) -> "Points":
        return Points(self.data, self.rows[chosen])

    def error(self, name: str) -> Floats:
        """The standard error of a variable; 0 for a single walker, which has none."""
        return np.nan_to_num(self[f"{name}_err"])

    @property
    def parameters(self) -> xr.Dataset:
        values = {name: ("point", self[name]) for name in POINT_AXES if name in self.data.variables}
        return xr.Dataset(
            values, {"x0_site": ("point", np.where(self.from_trap, "0", "off"))}, self.data.attrs
        )

    @property
    def walkers(self) -> Floats:
        return self["pooled_walkers"]

    @property
    def t(self) -> Times:
        return self.data["t"].values

    @property
    def t_max(self) -> float:
        return float(self.data.attrs["t_max"])

    @property
    def slots(self) -> float:
        """Of a bounded history; inf for the exact walk."""
        slots = self.data.attrs.get("history", np.inf)
        return float(slots if slots <= self.t_max else np.inf)

    @property
    def from_trap(self) -> Flags:
        return np.broadcast_to(from_trap(self.data).values, self.data.sizes["point"])[self.rows]

    def scatter(self, times: Times) -> Floats:
        """The standard deviation, across walkers, of the share of 0..t spent on the trap: [point, time]."""
        error = self.error("visits_trap")[:, np.searchsorted(self.t, times)]
        return error / (times + 1) * np.sqrt(self.walkers)[:, None]
