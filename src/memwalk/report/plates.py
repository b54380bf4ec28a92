"""Panels laid out as one figure, and saved as PNG and PDF."""

import base64
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure

from memwalk.models.base import Panel
from memwalk.plotting.style import PANEL, RC

_ONE_AT_A_TIME = threading.Lock()  # matplotlib's settings belong to the whole process

# In inches. The right margin has room for half a tick label, and the letter of a panel stands in the left one.
_BELOW, _RIGHT, _LEAST_LEFT, _PAD = 0.42, 0.2, 0.42, 0.04


@dataclass(frozen=True)
class Plate:
    name: str
    caption: str
    panels: int
    png: str  # in base 64

    @property
    def columns(self) -> int:
        return min(self.panels, 2)

    @property
    def rows(self) -> int:
        return math.ceil(self.panels / 2)


def _arrange(figure: Figure, axes: list[Axes], columns: int) -> None:
    """Fit each axes into its own tile. A layout engine would measure every tick three times over."""
    (width, height), dpi = PANEL, figure.dpi
    whole_width, whole_height = figure.get_size_inches()
    above = [(ax.get_legend() or ax.title).get_window_extent().height / dpi + 3 * _PAD for ax in axes]
    for index, ax in enumerate(axes):
        row, column = divmod(index, columns)
        tall = max(height - _BELOW - max(above[row * columns : (row + 1) * columns]), 0.5)
        vertical = 1 - ((row + 1) * height - _BELOW) / whole_height, tall / whole_height
        # The height decides the ticks of y, and their labels the left margin.
        ax.set_position((0, vertical[0], (width - 1) / whole_width, vertical[1]))
        ax.apply_aspect()
        labels = ax.yaxis.get_tightbbox()
        left = max((ax.bbox.x0 - labels.x0) / dpi + _PAD if labels else 0, _LEAST_LEFT)
        right = 0.7 if ax.child_axes else _RIGHT  # a colour bar
        start, wide = (column * width + left) / whole_width, (width - left - right) / whole_width
        ax.set_position((start, vertical[0], wide, vertical[1]))
        if len(axes) > 1:
            corner = (column * width + _PAD) / whole_width, sum(vertical) + _PAD / whole_height
            figure.text(*corner, f"({ascii_lowercase[index]})", va="bottom")


def draw_plate(folder: Path, name: str, caption: str, panels: Sequence[Panel], *, dpi: int = 200) -> Plate:
    """Write `folder/figures/name.png` and `.pdf`: one column wide for one panel, else two."""
    columns, rows = min(len(panels), 2), math.ceil(len(panels) / 2)
    png = folder / "figures" / f"{name}.png"
    png.parent.mkdir(parents=True, exist_ok=True)
    # The defaults come first, so that a matplotlibrc cannot change or break a report.
    with _ONE_AT_A_TIME, matplotlib.style.context(["default", RC, {"axes.titley": 1}]):
        figure = Figure((columns * PANEL[0], rows * PANEL[1]), dpi=dpi)
        FigureCanvasAgg(figure)
        axes = [figure.add_axes((0, 0, 1, 1)) for _ in panels]
        for panel, ax in zip(panels, axes, strict=True):
            panel(ax)
        _arrange(figure, axes, columns)
        figure.savefig(png)
        FigureCanvasPdf(figure)
        figure.savefig(png.with_suffix(".pdf"), metadata={"CreationDate": None})
    return Plate(name, caption, len(panels), base64.b64encode(png.read_bytes()).decode())
