"""The figures and numbers of arXiv:1708.05614, from the sweeps `config/paper_*.yaml`."""

from pathlib import Path

import xarray as xr

from memwalk.paper import shown, stated
from memwalk.paper.sweeps import Sweeps
from memwalk.report import captions
from memwalk.report.page import write_page

__all__ = ["write_paper"]


def write_paper(datasets: dict[str, xr.Dataset], folder: Path) -> None:
    """Write `folder/report.html` and `folder/figures/`. The datasets are keyed by the stem of their config."""
    sweeps = Sweeps(datasets, folder)
    sections = [section(sweeps) for section in (*shown.SECTIONS, *stated.SECTIONS)]
    lead = (
        "Sections 1 to 5 redraw the figures of arXiv:1708.05614 (Falcón-Cortés, Boyer, Giuggioli and Majumdar). "
        f"Sections 6 to 10 test what it states without a figure. {captions.ERROR_BARS}"
    )
    write_page(folder, "The localization transition", lead, [*sections, sweeps.overview()])
