"""The figures and numbers of arXiv:1708.05614, from the sweeps `config/paper/paper_*.yaml`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import xarray as xr

from memwalk.execution.mapping import Map
from memwalk.models import CELL_AXES
from memwalk.models.lattice import Lattice
from memwalk.report import captions
from memwalk.report.page import Section, Table, write_page
from memwalk.report.paper import claims, five_figures, long_times
from memwalk.report.paper.sweeps import Sweeps

__all__ = ["write_paper"]

_PARAMETERS = [CELL_AXES[name] for name in ("q", "gamma", "mu", "d", "tau")]
_TERMS = {parameter.symbol: parameter.meaning for parameter in _PARAMETERS} | captions.TERMS
_TERMS |= {
    "N": "number of past positions that a walker keeps in a bounded history",
    "ξ": "the length over which the profile Pₙ decays",
    "β, ν": "exponents: near q_c, P₀ grows as (q − q_c)^β, and the width of the profile as (q − q_c)^−ν",
    "q*": "the rate of resets onto the trap",
}
_SYMBOLS = Section(
    "Symbols",
    [Lattice().description("")],
    tables=[Table("", ["term", "meaning"], [*map(list, _TERMS.items())])],
)


def _made(sweeps: Sweeps, section: Callable[[Sweeps], Section]) -> Section:
    return section(sweeps)


def write_paper(datasets: dict[str, xr.Dataset], folder: Path, each: Map = map) -> None:
    """Write `folder/report.html` and `folder/figures/`. The datasets are keyed by the stem of their config."""
    sweeps = Sweeps(datasets, folder)
    sections = list(
        each(partial(_made, sweeps), (*five_figures.SECTIONS, *claims.SECTIONS, *long_times.SECTIONS))
    )
    lead = (
        "Sections 1 to 5 redraw the figures of arXiv:1708.05614 (Falcón-Cortés, Boyer, Giuggioli and Majumdar). "
        f"Sections 6 to 10 test what it states without a figure, and 11 to 14 go to far later times. "
        f"{captions.ERROR_BARS}"
    )
    write_page(folder, "The localization transition", lead, [*sections, sweeps.overview(), _SYMBOLS])
