"""A dataset as a table with one row for each point."""

import pandas as pd
import xarray as xr

from memwalk.analysis.labels import symbols_of
from memwalk.analysis.verdict import LONG_NAMES

_FIRST = ("p0", "p0_err", "p0_drift", "p0_drift_err", "pooled_walkers", *LONG_NAMES)  # programs count columns


def point_table(dataset: xr.Dataset) -> pd.DataFrame:
    """The variables without a seed. One over traps has a column for each, as in p_trap[1]."""
    axes, columns = list(symbols_of(dataset)), dict[str, xr.Variable]()
    others = sorted(str(name) for name, v in dataset.items() if "seed" not in v.dims and name not in _FIRST)
    for name in (*_FIRST, *others):
        values = dataset.variables[name]
        if "trap" in values.dims:
            columns |= {f"{name}[{i}]": values.isel(trap=i) for i in range(dataset.sizes["trap"])}
        else:
            columns[name] = values
    points = xr.Dataset(columns, {axis: dataset.variables[axis] for axis in axes})
    return points.expand_dims([axis for axis in axes if axis not in points.dims]).to_dataframe(axes)
