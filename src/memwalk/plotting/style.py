"""How every figure looks: size, type, colours, symbols and legend."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator
from numpy.typing import ArrayLike, NDArray

PANEL = (3.4, 3.0)  # inches; the width is one column of Physical Review
RC: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.labelsize": 10,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "legend.fontsize": 8,
    "legend.title_fontsize": 9,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,  # journals refuse Type 3
}
# Okabe and Ito's colours, without the yellow, which is faint on white. Symbols tell curves apart in grey too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>p"
_LEGEND_CHARACTERS, _HANDLE_CHARACTERS = 54, 6  # the widths of a panel, and of a legend's symbol
_TITLE_CHARACTERS = 50

Key = tuple[str, str]  # a line style and what it stands for
STATIONARY: Key = ("-", r"theory, $t=\infty$")
FINITE: Key = ("--", "theory, finite $t$")


@contextmanager
def drawing_on(ax: Axes | None) -> Iterator[Axes]:
    if isinstance(ax, Axes):
        yield ax
        return
    if ax is not None:
        raise TypeError(
            f"ax must be one matplotlib Axes, not a {type(ax).__name__}. To save a figure, call "
            ".figure.savefig(file) on the axes that come back."
        )
    from matplotlib import pyplot

    # Opened outside rc_context, which would undo what a notebook's backend sets up on first use.
    figure = pyplot.figure(figsize=PANEL, layout="constrained")
    try:
        with matplotlib.rc_context(RC):
            yield figure.add_subplot()
    except Exception:
        pyplot.close(figure)
        raise


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def symbols(ax: Axes, index: int, label: str, x: ArrayLike, y: ArrayLike, error: ArrayLike | None) -> None:
    """Measured values with their standard errors."""
    ax.errorbar(
        np.asarray(x),
        np.asarray(y),
        None if error is None else np.asarray(error),
        label=label if np.isfinite(y).any() else f"{label} (nothing to draw)",
        color=colour(index),
        marker=_MARKERS[index % len(_MARKERS)],
        linestyle="none",
        markersize=3,
        markerfacecolor="none",
        markeredgewidth=0.7,
        elinewidth=0.7,
    )


def line(ax: Axes, shade: str, key: Key, x: ArrayLike, y: ArrayLike) -> None:
    """A line of theory. The legend explains each style once, whatever its colours."""
    if (np.isfinite(x) & np.isfinite(y)).any():
        ax.plot(np.asarray(x), np.asarray(y), color=shade, linestyle=key[0], lw=0.9, gid=key[1], zorder=3)


def mark(ax: Axes, shade: str, key: Key, x: float, y: float, error: float = np.nan) -> None:
    """One value of x that stands out, with its error. The key has a marker for a style."""
    if np.isfinite(x):
        ax.plot([x - error, x + error], [y, y], color=shade, lw=0.7, zorder=4)
        ax.plot(x, y, key[0], color=shade, markersize=6, mfc="none", mew=0.9, gid=key[1], zorder=4)


def stationary(ax: Axes, shade: str, x: ArrayLike, y: ArrayLike) -> None:
    """The t = ∞ theory, through points in any order. Where it is known at one alone, that gets a dash."""
    x, y = np.broadcast_arrays(x, y)
    known, order = np.isfinite(y), np.argsort(x)
    if known.sum() == 1:
        mark(ax, shade, ("_", STATIONARY[1]), x[known].item(), y[known].item())
    else:
        line(ax, shade, STATIONARY, x[order], y[order])


def positive(values: ArrayLike) -> NDArray[np.float64]:
    """What a logarithmic axis can show."""
    return np.where(np.asarray(values) > 0, values, np.nan)


def log_y(ax: Axes, measured: Sequence[ArrayLike]) -> None:
    """A logarithmic y axis that spans the measured values, which lines and error bars may leave."""
    values = positive(np.concatenate([np.ravel(curve) for curve in measured]))
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.1, 1)
    margin = max((high / low) ** 0.05, 1.2)
    ax.set_ylim(low / margin, high * margin)
    ax.set_yscale("log")
    if high / low < 200:  # too few powers of ten to read a value from
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("")


def _width(text: str) -> int:
    return len(re.sub(r"\\[a-z]+", "x", re.sub(r"[$^_{}]", "", text)))


def _wrapped(title: str) -> str:
    rows: list[str] = []
    for part in re.split(r", (?![^(]*\))", title):
        if rows and _width(rows[-1] + part) <= _TITLE_CHARACTERS:
            rows[-1] += f", {part}"
        else:
            rows.append(part)
    return ",\n".join(rows)


def _legend_columns(labels: list[str]) -> int:
    """The fewest columns that give the fewest rows and fit across a panel."""
    widths = list(map(_width, labels))
    for rows in range(1, len(labels)):
        columns = np.array_split(widths, math.ceil(len(labels) / rows))
        if sum(column.max() + _HANDLE_CHARACTERS for column in columns) <= _LEGEND_CHARACTERS:
            return len(columns)
    return 1


def finish(ax: Axes, xlabel: str, ylabel: str, title: str) -> None:
    """Label the axes. The legend goes above them, where it hides nothing whatever the data."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    handles, labels = ax.get_legend_handles_labels()
    for meaning, drawn in {str(x.get_gid()): x for x in ax.lines if x.get_gid()}.items():
        handle = Line2D(
            [], [], color="0.2", linewidth=0.9, markersize=5, markeredgewidth=0.7, markerfacecolor="none"
        )
        handle.set(linestyle=drawn.get_linestyle(), marker=drawn.get_marker())
        handles.append(handle)
        labels.append(meaning)
    if not labels:
        ax.set_title(_wrapped(title))
        return
    ax.legend(
        handles,
        labels,
        title=_wrapped(title),
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=_legend_columns(labels),
        frameon=False,
        borderaxespad=0.1,
        borderpad=0.2,
        columnspacing=0.9,
        handlelength=1.6,
        handletextpad=0.4,
        labelspacing=0.2,
    ).get_title().set_multialignment("center")
