"""A dataset as a table with one row for each point."""

import pandas as pd
import xarray as xr

from memwalk.analysis.verdict import FINDINGS
from memwalk.models import models_in

_FIRST = ("p0", "p0_err", "p0_drift", "p0_drift_err", "pooled_walkers", *FINDINGS)  # programs count columns


def point_table(dataset: xr.Dataset) -> pd.DataFrame:
    """The variables without a seed. One over a short dimension of a model has a column for each entry: name[1]."""
    axes = [name for model in models_in(dataset) for name in model.axes() if name in dataset.coords]
    columns: dict[str, xr.Variable] = {}
    short_dims = {dim for model in models_in(dataset) for dim in model.column_dims}
    others = sorted(str(name) for name, v in dataset.items() if "seed" not in v.dims and name not in _FIRST)
    for name in (*_FIRST, *others):
        values = dataset.variables[name]
        within = [str(dim) for dim in values.dims if dim not in axes]
        if not within:
            columns[name] = values
        elif len(within) == 1 and within[0] in short_dims:
            columns |= {f"{name}[{i}]": values.isel({within[0]: i}) for i in range(values.sizes[within[0]])}
    points = xr.Dataset(columns, {axis: dataset.variables[axis] for axis in axes})
    return points.expand_dims([axis for axis in axes if axis not in points.dims]).to_dataframe(axes)
