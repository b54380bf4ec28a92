"""The points to be judged, as plain arrays."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from memwalk.analysis.predictions import holds_for, worked_out
from memwalk.models import models_in
from memwalk.models.base import Formula
from memwalk.models.start import from_trap
from memwalk.moments import Floats

Flags = NDArray[np.bool_]
Times = NDArray[np.int64 | np.float64]

# Recorded times whose halves are recorded too, so that t/2 < t' ≤ t is a whole number of windows.
_CHECKPOINTS = np.array(
    [1, 2, 4, 8, 16, 32, *(m * 10**k for k in range(8) for m in (100, 320))]
    + [float(10**k) for k in (10, 12, 15, 20, 25, 30, 40, 50, 70, 100, 140, 200)]
)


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
        """The points without their variables, as the theory takes them."""
        names = [
            name for model in models_in(self.data) for name in model.axes() if name in self.data.variables
        ]
        values = {name: ("point", self[name]) for name in names if self.data[name].dtype.kind in "fiu"}
        starts = {"x0_site": ("point", np.where(self.from_trap, "0", "off"))}
        return xr.Dataset(values, starts, self.data.attrs)

    def ignores(self, axis: str) -> bool:
        """Whether the walk does not depend on an axis, whose value is then a placeholder."""
        return any(axis in model.ignored_axes() for model in models_in(self.data))

    def holds(self, quantity: str, takes: Collection[str]) -> Flags:
        """Where a theory of this quantity, which takes these arguments, describes the points."""
        return np.broadcast_to(holds_for(quantity, takes, self.parameters).values, len(self))

    def predicted(self, function: Formula, **given: ArrayLike) -> Floats:
        """A function of `memwalk.theory`, with the point first. NaN where it does not apply."""
        parameters = self.parameters
        values = worked_out(function, parameters, **given)
        return values.broadcast_like(parameters.x0_site).transpose("point", ...).values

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
    def checkpoints(self) -> Times:
        """The ends of the doublings of time that are compared with theory. The last is that of p0."""
        return np.append(_CHECKPOINTS[self.t_max > _CHECKPOINTS], self.t_max)

    @property
    def from_trap(self) -> Flags:
        return np.broadcast_to(from_trap(self.data).values, self.data.sizes["point"])[self.rows]

    def scatter(self, times: Times) -> Floats:
        """The standard deviation, across walkers, of the share of 0..t spent on the trap: [point, time]."""
        error = self.error("visits_trap")[:, np.searchsorted(self.t, times)]
        return error / (times + 1) * np.sqrt(self.walkers)[:, None]

    def late_means(self, window: str = "p0_window", last: str = "p0") -> tuple[Floats, Floats]:
        """The share of t/2 < t' ≤ t on the trap at each checkpoint, and its standard error: [point, time].

        The errors of the windows are added as if fully correlated, which bounds that of their mean.
        """
        ends = self.checkpoints[:-1]
        t, steps = self.t[:, None], self.data["window"].values[:, None]
        weights = ((t > ends // 2) & (t <= ends)) * steps / (ends - ends // 2)
        return (
            np.column_stack([self[window] @ weights, self[last]]),
            np.column_stack([self.error(window) @ weights, self.error(last)]),
        )
