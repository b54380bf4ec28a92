"""The coordinates and attributes of a sweep's dataset. They follow from the sweep alone, so equal sweeps match."""

import numpy as np
import xarray as xr

from memwalk import __version__
from memwalk.config import Sweep
from memwalk.models.base import Coordinate
from memwalk.store.format import FORMAT_VERSION
from memwalk_kernels.schedule import RADIAL_EDGES, SHARE_EDGES, Schedule

_STREAM_NOTES = {
    "common": "Cells of one seed share their random numbers: to fit across cells, resample seeds.",
    "independent": "Every cell has its own random numbers.",
}


def _recorded_at(schedule: Schedule) -> dict[str, Coordinate]:
    """The times and bins of the variables that every walk has."""
    ends = np.append(RADIAL_EDGES[1:], np.inf)
    nearest = np.concatenate([-RADIAL_EDGES[:0:-1], RADIAL_EDGES])
    highest = np.concatenate([-RADIAL_EDGES[:0:-1], ends - 1])
    coords = {
        "t": Coordinate(("t",), schedule.times, "time"),
        "window": Coordinate(
            ("t",), schedule.times - schedule.window_starts, "steps in the window that ends at t"
        ),
        "bin": Coordinate(
            ("bin",), nearest, "first coordinate: the site of the bin that is nearest to the trap"
        ),
        "bin_lo": Coordinate(("bin",), 0.0 - highest[::-1], "lowest site of the bin"),
        "bin_hi": Coordinate(("bin",), highest, "highest site of the bin"),
        "r": Coordinate(("r",), RADIAL_EDGES, "Euclidean distance from the trap at which the bin starts"),
        "r_end": Coordinate(("r",), ends, "distance at which the bin ends, excluded"),
        "share": Coordinate(
            ("share",), SHARE_EDGES, "largest share of time in the bin; the first bin is exactly 0"
        ),
        "share_lo": Coordinate(
            ("share",), np.append(0, SHARE_EDGES[:-1]), "share of time above which the bin starts"
        ),
    }
    if schedule.map_times:
        sites = np.arange(-schedule.map_radius, schedule.map_radius + 1)
        coords["map_t"] = Coordinate(
            ("map_t",), np.array(schedule.map_times, schedule.times.dtype), "time of the map"
        )
        coords["x"] = Coordinate(("x",), sites, "first coordinate")
        coords["y"] = Coordinate(("y",), sites, "second coordinate")
    return coords


def _attributes(sweep: Sweep) -> dict[str, object]:
    recipe = sweep.recipe
    attrs: dict[str, object] = {
        "t_max": sweep.t_max if sweep.t_max < 2**63 else float(sweep.t_max),
        "walkers": sweep.walkers,
        "streams": sweep.streams,
        "streams_note": _STREAM_NOTES[sweep.streams],
        "histogram_samples": len(recipe.schedule.late_samples),
        "config": sweep.model_dump_json(),
        "memwalk_version": __version__,
        "kernel_version": recipe.kernel_version,
        "format_version": FORMAT_VERSION,
        "references": "arXiv:1708.05614",
    }
    if sweep.target_error:
        attrs["target_error"] = sweep.target_error
    for model in sweep.models:
        attrs |= model.attributes(sweep)
    return attrs


def empty_dataset(sweep: Sweep) -> xr.Dataset:
    axes = sweep.axes
    coords = {
        name: Coordinate((name,), axes[name], axis.meaning) for name, axis in sweep.axis_parameters.items()
    }
    coords |= _recorded_at(sweep.recipe.schedule)
    for model in sweep.models:
        coords |= model.coordinates(sweep)
    for model in sweep.models:
        coords = {name: coordinate for name, coordinate in coords.items() if name not in model.leaves_out()}
    described = {
        name: (dims, np.array(values), {"long_name": text}) for name, (dims, values, text) in coords.items()
    }
    frame = xr.Dataset(coords=described, attrs=_attributes(sweep))
    return frame.squeeze([name for name in axes if name not in sweep.dims])
