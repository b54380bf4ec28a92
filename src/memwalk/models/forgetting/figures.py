"""The figure of forgetting, which is `memwalk.figures.forgetting`."""

from __future__ import annotations

import xarray as xr
from matplotlib.axes import Axes

from memwalk import theory
from memwalk.analysis.checks import needs
from memwalk.fits import pool_seeds
from memwalk.models.forgetting import Forgetting
from memwalk.plotting.curves import Curve
from memwalk.plotting.in_time import Estimate, against_time


@needs("p0_window p0_window_err", over="t")
def forgetting(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """How far P0 lies, against time, from where a walker that forgets nothing ends up.

    A curve that keeps falling is on its way to the same localized state, and the lowest gets there first.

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

    def gap(curve: Curve) -> Estimate:
        mean, error = pool_seeds(curve.data, "p0_window")
        remembering = curve.data.drop_vars(list(Forgetting.cell_axes), errors="ignore")
        return abs(mean - Curve("", remembering).theory(theory.p0)), error

    return against_time(dataset, ax, gap, r"$|P_0(t)-P_0(\infty)$ without forgetting$|$", log=True)
