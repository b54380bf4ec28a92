"""Which figures there are. That follows from the settings alone, so a workflow can declare them before it runs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from memwalk.config import Sweep
from memwalk.models.parameters import AXES, DEFAULTS

# The first that a sweep has is its main figure.
SWEEP_FIGURES = (
    *("traps", "forgetting", "p0_vs_parameter", "p0_vs_distance", "p0_vs_q", "p0_map"),
    *("relaxation", "profile", "msd", "learning", "visits", "occupation_maps"),
)
PAPER_FIGURES = (
    *("01_learning", "02_line", "03_transition", "04_phase_diagram", "05_profile", "06_dimensions"),
    *("07_exponents", "07_length", "08_threshold", "09_covariance", "10_control"),
    *("11_long_times", "12_local_exponent", "14_settling"),
)


def own_parameters(axes: Mapping[str, Sequence[object]]) -> list[str]:
    """Those of a user's rule that vary."""
    return [name for name, values in axes.items() if name not in (*AXES, "x0") and len(values) > 1]


def forgetting_axis(axes: Mapping[str, Sequence[object]]) -> str | None:
    names = ("forget_power", "forget_time")
    return next((name for name in names if set(axes.get(name, ())) - {DEFAULTS[name]}), None)


def sweep_figures(axes: Mapping[str, Sequence[Any]], away: object, maps: object, traps: object) -> list[str]:
    """`away` is true for a start off the trap, `maps` if any are recorded, and `traps` if there are several."""
    only_if = {
        "traps": traps,
        "forgetting": forgetting_axis(axes),
        "p0_vs_parameter": own_parameters(axes),
        "p0_vs_distance": len(axes.get("x0", ())) > 1,
        "p0_map": min(len(axes["q"]), len(axes["gamma"])) >= 6,
        "msd": 0 in axes["gamma"] and 2 in axes["mu"],
        "learning": away,
        "visits": away,
        "occupation_maps": maps,
    }
    return [name for name in SWEEP_FIGURES if only_if.get(name, True)]


def figures_of(sweep: Sweep) -> list[str]:
    return sweep_figures(sweep.axes, any(sweep.starts), sweep.record.map_times, sweep.traps)


def paper_figures(line: Mapping[str, Sequence[float]]) -> list[str]:
    """`line` has the axes of the sweep that ξ is read from."""
    return [name for name in PAPER_FIGURES if name != "07_length" or 2 in line["mu"]]


def files_of(figures: Iterable[str]) -> list[str]:
    return [f"figures/{name}.{suffix}" for name in figures for suffix in ("png", "pdf")]
