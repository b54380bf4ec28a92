"""The figures of forgetting: `memwalk.figures.forgetting`, and the one that a report opens with."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import memwalk
from memwalk import theory
from memwalk.analysis.checks import needs
from memwalk.fits import pool_seeds
from memwalk.models.base import Design, Panel
from memwalk.models.forgetting import Forgetting
from memwalk.plotting.curves import Curve
from memwalk.plotting.in_time import Estimate, against_time
from memwalk.plotting.text import lettered, value_texts

if TYPE_CHECKING:
    from memwalk.report.gallery import Gallery

_SIGMAS = 3  # curves that end within so many errors of each other are not told apart


def _distance(curve: Curve) -> Estimate:
    """How far P0(t) lies from the t = ∞ value of a walker that forgets nothing."""
    mean, error = pool_seeds(curve.data, "p0_window")
    remembering = Curve("", curve.data.drop_vars(list(Forgetting.cell_axes), errors="ignore"))
    return abs(mean - remembering.theory(theory.p0)), error


@needs("p0_window p0_window_err", over="t")
def forgetting(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """How far P0 lies, against time, from where a walker that forgets nothing ends up.

    A curve that falls to 0 leads to the same localized state. One that is still falling may or may not.

    Parameters
    ----------
    dataset
        A few points of a sweep with `forget_power` or `forget_time`.
    ax
        Where to draw. By default, a new figure one column wide.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import memwalk
    >>> walk = dict(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=1000, walkers=50)
    >>> sweep = memwalk.simulate(**walk, forget_power=1)
    >>> ax = memwalk.figures.forgetting(sweep)
    """
    return against_time(dataset, ax, _distance, r"$|P_0(t)-P_0(\infty)$ of full memory$|$", log=True)


def _ends_nearest(curves: xr.Dataset, axis: str) -> str:
    """A sentence on which curves of `forgetting` end lowest. It is empty if there are not two to compare."""
    distance, error = _distance(Curve("", curves.isel(t=-1)))
    known = (distance + error).notnull().values
    if known.sum() < 2:
        return ""
    values, ends, errors = (np.ravel(array)[known] for array in (curves[axis], distance, error))
    best = ends.argmin()
    nearest = ends - ends[best] <= _SIGMAS * np.hypot(errors, errors[best])
    if nearest.all():
        return " At the last time, the errors do not tell the curves apart."
    symbol, listed = Forgetting.cell_axes[axis].symbol, ", ".join(np.array(value_texts(values))[nearest])
    tie = ", which the errors do not tell apart" if nearest.sum() > 1 else ""
    return f" At the last time it is least for {symbol} = {listed}{tie}."


def design(gallery: Gallery) -> Design:
    """The report's figure. Its caption says which curve ends lowest, and nothing of where a curve is heading."""
    axis = "forget_time" if "forget_time" in gallery.dataset.coords else "forget_power"
    near = gallery.cut({axis: gallery.MOST_CURVES + 1})
    far = gallery.cut({axis: gallery.MOST_CURVES + 1}, away=True)
    panels: list[tuple[str, Panel]] = []
    if gallery.dataset[axis].size > 1:
        line = gallery.cut({axis: gallery.MOST_VALUES, "q": gallery.MOST_CURVES})
        caption = f"P₀ against {Forgetting.cell_axes[axis].symbol}, the parameter of forgetting."
        panels.append((caption, partial(memwalk.figures.p0_vs_parameter, line, name=axis)))
    caption = "The histogram of each walker's own share of late time on the trap."
    panels.append((caption, partial(memwalk.figures.p0_distribution, near)))
    if _distance(Curve("", near))[0].count():  # or there is no theory to measure from
        caption = "The distance of P₀(t) from the t = ∞ value of a walker that forgets nothing."
        panels.append((caption + _ends_nearest(near, axis), partial(forgetting, near)))
        if far.x0_site != near.x0_site:
            caption = "The same for a start off the trap."
            panels.append((caption + _ends_nearest(far, axis), partial(forgetting, far)))
    return lettered(panels)
