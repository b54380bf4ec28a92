"""Which figures there are. That follows from the settings alone, so a workflow can declare them before it runs."""

from collections.abc import Iterable, Mapping, Sequence

SWEEP_FIGURES = ("p0_vs_q", "p0_map", "relaxation", "profile", "msd", "visits", "occupation_maps")
PAPER_FIGURES = (
    *("01_learning", "02_line", "03_transition", "04_phase_diagram", "05_profile", "06_dimensions"),
    *("07_exponents", "07_length", "08_threshold", "09_covariance", "10_control"),
    *("11_long_times", "12_local_exponent", "14_settling"),
)


def sweep_figures(axes: Mapping[str, Sequence[float]], away: object, maps: object) -> list[str]:
    """`away` is true for a start off the trap, and `maps` if any were recorded."""
    only_if = {
        "p0_map": min(len(axes["q"]), len(axes["gamma"])) >= 6,
        "msd": 0 in axes["gamma"] and 2 in axes["mu"],
        "visits": away,
        "occupation_maps": maps,
    }
    return [name for name in SWEEP_FIGURES if only_if.get(name, True)]


def paper_figures(line: Mapping[str, Sequence[float]]) -> list[str]:
    """`line` has the axes of the sweep that ξ is read from."""
    return [name for name in PAPER_FIGURES if name != "07_length" or 2 in line["mu"]]


def files_of(figures: Iterable[str]) -> list[str]:
    return [f"figures/{name}.{suffix}" for name in figures for suffix in ("png", "pdf")]
