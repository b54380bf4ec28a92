"""The verdict on each point. docs/verdict.md states the rule."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from memwalk import theory
from memwalk.analysis import forecast, history, lines, noise, profile, trajectory
from memwalk.analysis.points import Flags, Floats, Points
from memwalk.analysis.predictions import applies
from memwalk.config import Tolerance

LONG_NAMES = {
    "p0_theory": "P0 at t = ∞ in theory",
    "q_c": "critical reset probability in theory",
    "verdict": "p0 against p0_theory: agrees, relaxing, disagrees, no_theory or missing",
    "p0_finite": "finite-time theory of p0, for a start on the trap",
    "t_needed": "rough t_max from which a relaxing point would agree; inf is beyond 1e300",
    "profile_distance": "largest difference between occupation and the t = ∞ profile in the mass of an interval",
    "profile_verdict": "occupation against the t = ∞ profile, in the words of verdict",
}
_ONLY_WITH = {
    "history": {"history_needed": "the least history that would do for this point; inf if none would"},
    "traps": {"p_trap_theory": "share of time on each trap at t = ∞ in theory"},
}


def _agrees(points: Points, limit: Floats, tolerance: Tolerance) -> Flags:
    """With a bounded history, anything between p0 and p0 less its bias counts."""
    gap = points["p0"] - limit
    if "p0_bias" in points.data:
        gap -= np.clip(gap, np.minimum(points["p0_bias"], 0), np.maximum(points["p0_bias"], 0))
    return np.abs(gap) <= noise.allowed(points.error("p0"), tolerance)


def _words(agrees: Flags, explained: Flags) -> NDArray[np.str_]:
    return np.select([agrees, explained], ["agrees", "relaxing"], "disagrees")


def judge(points: xr.Dataset, tolerance: Tolerance) -> xr.Dataset:
    """Compare simulation with theory, point by point.

    `points` has the simulated variables, seeds pooled, and `pooled_walkers` over a flat dimension `point`, with
    the parameters as its coordinates. The result has variables over `point`, and perhaps `trap`.
    """
    every = Points(points, np.arange(points.sizes["point"]))
    limit, times = lines.line(theory.p0, every), trajectory.checkpoints(every.t_max)
    judged = np.isfinite(limit) & (every.walkers > 0)
    # Where there is no finite-time theory, nothing can rule out that a point is still on its way.
    timed = np.isfinite(limit) & applies(theory.p0_late, every.parameters.assign_coords(x0_site="0")).values
    finite, explained = np.full((len(every), len(times)), np.nan), np.ones(len(every), bool)
    finite[timed] = lines.late_curves(every.where(timed), times)
    timed &= judged
    explained[timed] = trajectory.explained(every.where(timed), limit[timed], finite[timed], tolerance)

    verdict = np.where(every.walkers > 0, "no_theory", "missing").astype("<U9")
    profile_verdict = verdict.copy()
    t_needed, distance, slots = np.full((3, len(every)), np.nan)
    verdict[judged] = _words(_agrees(every.where(judged), limit[judged], tolerance), explained[judged])

    slow = (verdict == "relaxing") & every.from_trap & timed
    t_needed[slow] = forecast.t_needed(every.where(slow), limit[slow], finite[slow, -1], tolerance)

    localized = judged & (limit > 0) & applies(theory.profile_mass, every.parameters).values
    # A lag that finite time does not explain must not excuse the profile.
    lag = np.where(verdict == "disagrees", 0, np.where(timed, finite[:, -1] - every["p0"], limit))
    distance[localized], profile_verdict[localized] = _judge_profile(
        every.where(localized), limit[localized], lag[localized], tolerance
    )

    # Rounded, since the last bits of a matrix product depend on how many points share it.
    p0_finite = np.where(every.from_trap, finite[:, -1].round(9), np.nan)
    values = {
        "p0_theory": limit,
        "q_c": lines.line(theory.q_c, every),
        "verdict": verdict,
        "p0_finite": p0_finite,
        "t_needed": t_needed,
        "profile_distance": distance.round(9),
        "profile_verdict": profile_verdict,
        "history_needed": slots,
    }
    expected, found = np.where(np.isnan(p0_finite), limit, p0_finite), every["found"]
    if "traps" in points.attrs:  # the history has to find and keep the best of them
        shares = values["p_trap_theory"] = lines.line(theory.p_trap, every)
        best = every.rows, np.nan_to_num(shares).argmax(axis=1)
        expected, found = shares[best], every["trap_found"].swapaxes(1, 2)[best]
    if "history" in points.attrs:
        slots[judged] = history.needed(every.where(judged), expected[judged], found[judged], tolerance)

    names = LONG_NAMES | {
        k: v for key, more in _ONLY_WITH.items() if key in points.attrs for k, v in more.items()
    }
    dims = ("point", "trap")
    return xr.Dataset(
        {n: (dims[: values[n].ndim], values[n], {"long_name": text}) for n, text in names.items()}
    )


def _judge_profile(
    points: Points, limit: Floats, lag: Floats, tolerance: Tolerance
) -> tuple[Floats, NDArray[np.str_]]:
    found = profile.misfit(points)
    return found.distance, _words(
        found.distance <= noise.allowed(found.error, tolerance),
        profile.explained(points, found, profile.unsettled(points, limit, lag), tolerance),
    )
