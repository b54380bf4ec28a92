"""Panels laid out as one figure, and saved as PNG and PDF."""

import base64
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure

from memwalk.figures._style import PANEL, RC

Panel = Callable[[Axes], object]


@dataclass(frozen=True)
class Plate:
    name: str
    caption: str
    columns: int
    png: str  # in base 64


def draw_plate(folder: Path, name: str, caption: str, panels: Sequence[Panel], *, dpi: int = 200) -> Plate:
    """Write `folder/figures/name.png` and `.pdf`: one column wide for one panel, else two."""
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    png = folder / "figures" / f"{name}.png"
    png.parent.mkdir(parents=True, exist_ok=True)
    # The defaults come first, so that a matplotlibrc cannot change or break a report.
    with matplotlib.style.context(["default", RC]):
        figure = Figure((columns * PANEL[0], rows * PANEL[1]), dpi=dpi, layout="constrained")
        FigureCanvasAgg(figure)
        grid = figure.add_gridspec(rows, columns)
        for index, panel in enumerate(panels):
            ax = figure.add_subplot(grid[index])
            panel(ax)
            if len(panels) > 1:
                letter = f"({ascii_lowercase[index]})"
                ax.annotate(letter, (0, 1), (-30, 6), "axes fraction", "offset points", weight="bold")
        figure.savefig(png)
        figure.set_layout_engine("none")  # laying out again would double the cost
        FigureCanvasPdf(figure)
        figure.savefig(png.with_suffix(".pdf"), metadata={"CreationDate": None})
    return Plate(name, caption, columns, base64.b64encode(png.read_bytes()).decode())
