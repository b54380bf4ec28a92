"""What a figure has drawn."""

import numpy as np


def symbols(ax, index=0):
    """The x, y and error of a series."""
    points, _, (bars,) = ax.containers[index]
    errors = [np.ptp(bar[:, 1]) / 2 if len(bar) else np.nan for bar in bars.get_segments()]
    return *(np.asarray(values, float) for values in points.get_data()), np.array(errors)


def lines(ax, meaning):
    return [line.get_data() for line in ax.lines if meaning in (line.get_gid() or "")]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def title(ax):
    return ax.get_legend().get_title().get_text().replace("\n", " ")
