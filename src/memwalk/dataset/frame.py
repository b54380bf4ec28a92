"""The coordinates and attributes of a sweep's dataset. They follow from the sweep alone, so equal sweeps match."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from memwalk import __version__
from memwalk.analysis.labels import site_label
from memwalk.cells import padded
from memwalk.config import Sweep
from memwalk.models.parameters import AXES
from memwalk.store.format import FORMAT_VERSION
from memwalk_kernels.schedule import RADIAL_EDGES, SHARE_EDGES

Coordinates = dict[str, tuple[Any, Any, str]]  # dimension, values and meaning
_STREAM_NOTES = {
    "common": "Cells of one seed share their random numbers: to fit across cells, resample seeds.",
    "independent": "Every cell has its own random numbers.",
}


def _axes(sweep: Sweep) -> Coordinates:
    meanings = {name: AXES[name].meaning if name in AXES else "parameter of the rule" for name in sweep.axes}
    coords: Coordinates = {n: (n, np.array(x), meanings[n]) for n, x in sweep.axes.items() if n != "x0"}
    sites, text = [site_label(site) for site in sweep.starts], "site where the walkers start"
    if "x0" not in sweep.axes:
        return coords | {"x0_site": ((), sites[0], text)}
    longest = max(map(len, sweep.starts))
    labels = [site_label(site, longest) if longest > 1 else padded(site, 1)[0] for site in sweep.starts]
    return coords | {
        "x0": ("x0", labels, text),
        "x0_site": ("x0", sites, text),
        "x0_distance": (
            "x0",
            [math.hypot(*site) for site in sweep.starts],
            "distance of the start from the origin",
        ),
    }


def _options(sweep: Sweep) -> dict[str, Any]:
    """The attributes that only some sweeps have."""
    attrs: dict[str, Any] = {"target_error": sweep.target_error, "parameters": " ".join(sweep.parameters)}
    if "x0" not in sweep.axes:
        attrs["x0"] = list(padded(sweep.starts[0], sweep.grid.d[0]))
    if sweep.history:
        note = (
            f"Each walker keeps {sweep.history:,} positions. From that time on the walk is an approximation."
        )
        attrs |= {"history": sweep.history, "history_note": note}
    if sweep.traps:
        attrs["traps"] = json.dumps([{"at": trap.at, "gamma": trap.gamma} for trap in sweep.traps])
    if sweep.model:
        attrs["model"] = sweep.model.file
    return {name: value for name, value in attrs.items() if value}


def empty_dataset(sweep: Sweep) -> xr.Dataset:
    recipe = sweep.recipe
    schedule = recipe.schedule
    ends = np.append(RADIAL_EDGES[1:], np.inf)
    nearest = np.concatenate([-RADIAL_EDGES[:0:-1], RADIAL_EDGES])
    highest = np.concatenate([-RADIAL_EDGES[:0:-1], ends - 1])
    coords = _axes(sweep) | {
        "t": ("t", schedule.times, "time"),
        "window": ("t", schedule.times - schedule.window_starts, "steps in the window that ends at t"),
        "bin": ("bin", nearest, "first coordinate: the site of the bin that is nearest to the trap"),
        "bin_lo": ("bin", 0.0 - highest[::-1], "lowest site of the bin"),
        "bin_hi": ("bin", highest, "highest site of the bin"),
        "r": ("r", RADIAL_EDGES, "Euclidean distance from the trap at which the bin starts"),
        "r_end": ("r", ends, "distance at which the bin ends, excluded"),
        "share": ("share", SHARE_EDGES, "largest share of time in the bin; the first bin is exactly 0"),
        "share_lo": ("share", np.append(0, SHARE_EDGES[:-1]), "share of time above which the bin starts"),
    }
    if recipe.traps:
        places, gammas = zip(((), np.nan), *recipe.traps, strict=True)
        coords["trap"] = ("trap", np.arange(len(places)), "number of the trap; 0 is the origin's")
        coords["trap_site"] = (
            "trap",
            [site_label(site) for site in places],
            "site of the trap",
        )
        coords["trap_gamma"] = ("trap", list(gammas), "its γ; that of the origin is the axis gamma")
    if schedule.map_times:
        sites = np.arange(-schedule.map_radius, schedule.map_radius + 1)
        coords["map_t"] = ("map_t", np.array(schedule.map_times, schedule.times.dtype), "time of the map")
        coords["x"], coords["y"] = ("x", sites, "first coordinate"), ("y", sites, "second coordinate")
    attrs = {
        "t_max": sweep.t_max if sweep.t_max < 2**63 else float(sweep.t_max),
        "walkers": sweep.walkers,
        "streams": sweep.streams,
        "streams_note": _STREAM_NOTES[sweep.streams],
        "histogram_samples": len(schedule.late_samples),
        "config": sweep.model_dump_json(),
        "memwalk_version": __version__,
        "kernel_version": recipe.kernel_version,
        "format_version": FORMAT_VERSION,
        "references": "arXiv:1708.05614",
    }
    described = {name: (dim, values, {"long_name": text}) for name, (dim, values, text) in coords.items()}
    return xr.Dataset(coords=described, attrs=attrs | _options(sweep)).squeeze(
        [name for name in sweep.axes if name not in sweep.dims]
    )
