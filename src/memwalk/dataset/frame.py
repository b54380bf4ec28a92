"""The coordinates and attributes of a sweep's dataset. They follow from the sweep alone, so equal sweeps match."""

from typing import Any

import numpy as np
import xarray as xr

from memwalk import __version__
from memwalk.config import Sweep
from memwalk.model.parameters import AXES
from memwalk.store.format import FORMAT_VERSION
from memwalk_kernels.schedule import RADIAL_EDGES

_STREAM_NOTES = {
    "common": "Cells of one seed share their random numbers: to fit across cells, resample seeds.",
    "independent": "Every cell has its own random numbers.",
}


def empty_dataset(sweep: Sweep) -> xr.Dataset:
    recipe = sweep.recipe
    schedule = recipe.schedule
    ends = np.append(RADIAL_EDGES[1:], np.inf)
    nearest = np.concatenate([-RADIAL_EDGES[:0:-1], RADIAL_EDGES])
    highest = np.concatenate([-RADIAL_EDGES[:0:-1], ends - 1])
    coords: dict[str, tuple[Any, Any, str]] = {
        name: (name, np.array(values), AXES[name].meaning) for name, values in sweep.axes.items()
    }
    coords |= {
        "t": ("t", schedule.times, "time"),
        "window": ("t", schedule.times - schedule.window_starts, "steps in the window that ends at t"),
        "bin": ("bin", nearest, "first coordinate: the site of the bin that is nearest to the trap"),
        "bin_lo": ("bin", 0.0 - highest[::-1], "lowest site of the bin"),
        "bin_hi": ("bin", highest, "highest site of the bin"),
        "r": ("r", RADIAL_EDGES, "Euclidean distance from the trap at which the bin starts"),
        "r_end": ("r", ends, "distance at which the bin ends, excluded"),
    }
    if schedule.map_times:
        sites = np.arange(-schedule.map_radius, schedule.map_radius + 1)
        coords["map_t"] = ("map_t", np.array(schedule.map_times, schedule.times.dtype), "time of the map")
        coords["x"], coords["y"] = ("x", sites, "first coordinate"), ("y", sites, "second coordinate")
    attrs = {
        "t_max": sweep.t_max if sweep.t_max < 2**63 else float(sweep.t_max),
        "walkers": sweep.walkers,
        "x0": list(recipe.start(sweep.grid.d[0])),
        "streams": sweep.streams,
        "streams_note": _STREAM_NOTES[sweep.streams],
        "histogram_samples": len(schedule.late_samples),
        "config": sweep.model_dump_json(),
        "memwalk_version": __version__,
        "kernel_version": recipe.kernel_version,
        "format_version": FORMAT_VERSION,
        "references": "arXiv:1708.05614",
    }
    if sweep.history:
        note = (
            f"Each walker keeps {sweep.history:,} positions. From that time on the walk is an approximation."
        )
        attrs |= {"history": sweep.history, "history_note": note}
    described = {name: (dim, values, {"long_name": text}) for name, (dim, values, text) in coords.items()}
    return xr.Dataset(coords=described, attrs=attrs).squeeze(
        [name for name in AXES if name not in sweep.dims]
    )
