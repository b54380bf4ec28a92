"""Which figures there are. That follows from the settings alone, so a workflow can declare them before it runs."""

from collections.abc import Iterable, Mapping, Sequence

from memwalk.cells import FIRST_AXES
from memwalk.config import Sweep
from memwalk.models import MODELS

_COMMON = ("p0_vs_q", "p0_vs_axis", "p0_map", "relaxation", "profile", "msd", "occupation_maps")
SWEEP_FIGURES = (*_COMMON, *(figure.name for kind in MODELS for figure in kind.figures))
PAPER_FIGURES = (
    *("01_learning", "02_line", "03_transition", "04_phase_diagram", "05_profile", "06_dimensions"),
    *("07_exponents", "07_length", "08_threshold", "09_covariance", "10_control"),
    *("11_long_times", "12_local_exponent", "14_settling"),
)


def main_axis(sweep: Sweep) -> str | None:
    """What to draw P0 against if q has one value: the first axis of the grid that varies."""
    varying = [name for name in sweep.varying_axes if name in FIRST_AXES]
    return varying[0] if varying and varying[0] != "q" else None


def figures_of(sweep: Sweep) -> list[str]:
    """The first is the sweep's main figure."""
    grid, left_out = sweep.grid, {name for model in sweep.models for name in model.leaves_out()}
    only_if = {
        "p0_vs_q": len(grid.q) > 1 or not sweep.recipe.user_code,
        "p0_vs_axis": main_axis(sweep) is not None,
        "profile": "bin" not in left_out,
        "p0_map": min(len(grid.q), len(grid.gamma)) >= 6,
        "msd": 0 in grid.gamma and 2 in grid.mu and "msd" not in left_out,
        "occupation_maps": bool(sweep.record.map_times),
    }
    common = [name for name in _COMMON if only_if.get(name, True)]
    own = [figure for model in sweep.models for figure in model.figures]
    own = [figure for figure in own if figure.only_if is None or figure.only_if(sweep)]
    # A later model builds on the earlier ones, so its figure says more. Every sweep has a start, so that is no news.
    models = [model for model in reversed(sweep.models) if not model.always_used]
    models += [model for model in sweep.models if model.always_used]
    leading = [figure.name for model in models for figure in model.figures if figure in own and figure.leads]
    return leading + common + [figure.name for figure in own if not figure.leads]


def paper_figures(line: Mapping[str, Sequence[object]]) -> list[str]:
    """`line` has the axes of the sweep that ξ is read from."""
    return [name for name in PAPER_FIGURES if name != "07_length" or 2 in line["mu"]]


def files_of(figures: Iterable[str]) -> list[str]:
    return [f"figures/{name}.{suffix}" for name in figures for suffix in ("png", "pdf")]
