"""The simulated variables that every walk has. Each entry gives a variable and its standard error, `<name>_err`."""

from collections.abc import Callable, Iterable

import numpy as np
import xarray as xr

from memwalk.config import Sweep
from memwalk.moments import Estimate, Floats, Moments, Sums, UnrecordedError, Variable, plain


def _late_p0(m: Moments) -> Estimate:
    mean, error = m.estimate("octaves", m.late_steps)
    return mean[..., 1], error[..., 1]


def _drift(m: Moments) -> Estimate:
    """Both means come from the same walkers, so the error is that of each walker's own difference."""
    before, late = (float(steps) or np.nan for steps in np.diff(m.schedule.octaves))
    mean = m.mean("octaves")
    var_before, var_late, var_both = np.split(m.variance("octaves"), 3, axis=-1)
    twice_covariance = var_both - var_before - var_late
    variance = var_late / late**2 + var_before / before**2 - twice_covariance / (late * before)
    return mean[..., 1] / late - mean[..., 0] / before, m.error_from(variance)[..., 0]


def _covariance(m: Moments) -> Estimate:
    """Of I = [X_t = 0] and S = V / (t + 1), with V the visits at 0..t. As I² = I, two powers give the error too."""
    p, v = m.mean("on_trap"), m.mean("visits_trap")
    joint = m.mean("visits_if_on_trap")
    covariance = joint - p * v
    spread_on_trap = m.mean("visits_if_on_trap", 2) - 2 * v * joint + v**2 * p  # ⟨I (V − v)²⟩
    square = (1 - 2 * p) * spread_on_trap + p**2 * m.variance("visits_trap")  # ⟨(I − p)² (V − v)²⟩
    steps = m.schedule.slots
    return m.unbiased(covariance) / steps, m.error_from(square - covariance**2) / steps


def _window(m: Moments) -> Estimate:
    return m.estimate("window", m.schedule.windows)


def _visits(tally: str) -> Callable[[Moments], Estimate]:
    def estimate(m: Moments) -> Estimate:
        mean, error = m.estimate(tally)
        return mean * m.schedule.visits_per_slot, error * m.schedule.visits_per_slot

    return estimate


def _histogram(tally: str) -> Callable[[Moments], Estimate]:
    return lambda m: m.estimate(tally, len(m.schedule.late_samples))


def _map(m: Moments) -> Estimate:
    side = 2 * m.schedule.map_radius + 1
    mean, error = (values.reshape(*m.walkers.shape, -1, side, side) for values in m.estimate("map"))
    return mean, error


def _first_passage(m: Moments) -> Estimate:
    share = np.diff(m.mean("found"), prepend=0)
    return share, m.error_from(share * (1 - share))


def _median_passage(m: Moments) -> Estimate:
    """Between recorded times it is interpolated in ln t. The error is that of the median's rank, ½/√n."""
    found, t = m.mean("found"), m.schedule.times.astype(float)

    def quantile(share: Floats) -> Floats:
        after = (found >= share[..., None]).argmax(axis=-1)
        before = np.maximum(after - 1, 0)
        low, high = (np.take_along_axis(found, i[..., None], -1)[..., 0] for i in (before, after))
        apart = t[after] > t[before] + 1
        way = np.divide(high - share, high - low, out=np.zeros_like(high), where=apart)
        return np.where(high >= share, t[after] * (t[before] / np.maximum(t[after], 1)) ** way, np.nan)

    half = np.full(m.walkers.shape, 0.5)
    step = m.error_from(half[..., None] ** 2)[..., 0]
    return quantile(half), (quantile(half + step) - quantile(half - step)) / 2


_T = ("t",)
VARIABLES = (
    Variable(
        "p0",
        (),
        "share of time on the trap over t_max/2 < t ≤ t_max, seeds pooled",
        _late_p0,
        pooled=True,
        has_bias=True,
    ),
    Variable("p0_drift", (), "p0 minus the same share over t_max/4 < t ≤ t_max/2", _drift, pooled=True),
    Variable("p0_seed", (), "share of time on the trap over t_max/2 < t ≤ t_max, by seed", _late_p0),
    Variable("p0_t", _T, "share of walkers on the trap at exactly t", plain("on_trap")),
    Variable(
        "p0_window",
        _T,
        "share of time on the trap over the window that ends at t",
        _window,
        has_bias=True,
    ),
    Variable("visits_trap", _T, "times spent on the trap up to and including t", _visits("visits_trap")),
    Variable("visits_x0", _T, "times spent on x0 up to and including t", _visits("visits_x0")),
    Variable("found", _T, "share of walkers that have been on the trap by t", plain("found")),
    Variable(
        "msd", _T, "mean squared displacement from x0 (nearest neighbours)", plain("square_displacement")
    ),
    Variable(
        "covariance",
        _T,
        "covariance of being on the trap at t and the share of 0..t spent there",
        _covariance,
    ),
    Variable(
        "occupation", ("bin",), "late-time probability of the first coordinate", _histogram("occupation")
    ),
    Variable(
        "distance", ("r",), "late-time probability of the distance from the trap", _histogram("distance")
    ),
    Variable(
        "p0_distribution",
        ("share",),
        "share of walkers by their own late share of time on the trap",
        plain("late_share"),
    ),
    Variable(
        "first_passage",
        _T,
        "share of walkers that first reach the trap after the time before, and by t",
        _first_passage,
    ),
    Variable(
        "first_passage_median",
        (),
        "median first-passage time to the trap; NaN if it is past t_max",
        _median_passage,
        pooled=True,
    ),
    Variable(
        "occupation_map", ("map_t", "x", "y"), "probability of the first two coordinates at map_t", _map
    ),
)
_BY_SEED = "by seed "  # before the name of a variable, for the tally of `sums_over_seeds`


def recorded(sweep: Sweep, frame: xr.Dataset, *, pooled: bool) -> list[Variable]:
    """The variables of a sweep that have no seed axis, or those that have one. Its `frame` has their coordinates."""
    variables, left_out = list(VARIABLES), set()
    for model in sweep.models:
        variables = model.variables(variables)
        left_out |= model.leaves_out()
    variables = [variable for variable in variables if set(variable.dims) <= frame.sizes.keys()]
    return [variable for variable in variables if variable.pooled == pooled and variable.name not in left_out]


def sums_over_seeds(variables: Iterable[Variable], moments: Moments, frame: xr.Dataset) -> Sums:
    """Tallies in which each seed is one walker, that reports its own mean of each variable."""
    sums, axes = {}, tuple(f"axis {i}" for i in range(moments.walkers.ndim))
    for variable in variables:
        means = evaluate([variable], moments, axes, frame)[variable.name].values
        means = np.where(moments.walkers[..., None] > 0, means.reshape(*moments.walkers.shape, -1), 0)
        sums[_BY_SEED + variable.name] = np.stack([means, means**2], axis=-2)
    return sums


def with_scatter_of_seeds(
    data: dict[str, xr.Variable], moments: Moments, walkers: int
) -> dict[str, xr.Variable]:
    """Errors from the scatter of the seeds, where `sums_over_seeds` were taken and give more than the walkers' do."""
    seeds, wider = Moments(moments.schedule, moments.sums, moments.walkers / walkers), {}
    for name in data:
        if _BY_SEED + name in moments.sums:
            error = data[f"{name}_err"]
            between = seeds.estimate(_BY_SEED + name)[1].reshape(error.shape)
            text = f"standard error of {name} across seeds, and at least that across walkers"
            wider[f"{name}_err"] = xr.Variable(
                error.dims, np.fmax(error.values, between), {"long_name": text}
            )
    return data | wider


def evaluate(
    variables: Iterable[Variable], moments: Moments, axes: tuple[str, ...], frame: xr.Dataset
) -> dict[str, xr.Variable]:
    """Each variable and its error. `axes` names the dimensions of the cells, and `frame` sizes the others."""
    data = {}
    for variable in variables:
        shape = moments.walkers.shape + tuple(frame.sizes[dim] for dim in variable.dims)
        try:
            estimate = variable.estimate(moments)
        except UnrecordedError:
            estimate = np.full(shape, np.nan), np.full(shape, np.nan)
        for (name, text), values in zip(variable.long_names().items(), estimate, strict=True):
            data[name] = xr.Variable(axes + variable.dims, values, {"long_name": text})
    return data
