"""The verdict on each point. docs/verdict.md states the rule."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from memwalk import theory
from memwalk.compare import forecast, history, lines, noise, profile, trajectory
from memwalk.compare.points import Flags, Floats, Points
from memwalk.config import Tolerance
from memwalk.model.theories import applies

_LONG_NAMES = {
    "p0_theory": "P0 at t = ∞ in theory",
    "q_c": "critical reset probability in theory",
    "verdict": "p0 against p0_theory: agrees, relaxing, disagrees, no_theory or missing",
    "p0_finite": "finite-time theory of p0, for a start on the trap",
    "t_needed": "rough t_max from which a relaxing point would agree; inf is beyond 1e300",
    "profile_distance": "largest difference between occupation and the t = ∞ profile in the mass of an interval",
    "profile_verdict": "occupation against the t = ∞ profile, in the words of verdict",
}


def long_names(slots: int | None) -> dict[str, str]:
    """Of the variables that `judge` gives."""
    bounded = {"history_needed": "the least history that would do for this point; inf if none would"}
    return _LONG_NAMES | (bounded if slots else {})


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
    the parameters as its coordinates. The result has variables over `point` alone.
    """
    every = Points(points, np.arange(points.sizes["point"]))
    limit, times = lines.line(theory.p0, every), trajectory.checkpoints(every.t_max)
    known = np.isfinite(limit) & applies(theory.p0_late, every.parameters.assign_attrs(x0=0)).values
    finite = np.full((len(every), len(times)), np.nan)
    finite[known] = lines.late_curves(every.where(known), times)

    verdict = np.where(every.walkers > 0, "no_theory", "missing").astype("<U9")
    profile_verdict = verdict.copy()
    t_needed, distance, slots = np.full((3, len(every)), np.nan)

    judged = known & (every.walkers > 0)
    some = every.where(judged)
    verdict[judged] = _words(
        _agrees(some, limit[judged], tolerance),
        trajectory.explained(some, limit[judged], finite[judged], tolerance),
    )

    slow = (verdict == "relaxing") & every.from_trap
    t_needed[slow] = forecast.t_needed(every.where(slow), limit[slow], finite[slow, -1], tolerance)

    localized = judged & (limit > 0)
    # A lag that finite time does not explain must not excuse the profile.
    lag = np.where(verdict == "disagrees", 0, finite[:, -1] - every["p0"])
    distance[localized], profile_verdict[localized] = _judge_profile(
        every.where(localized), limit[localized], lag[localized], tolerance
    )

    if "history" in points.attrs:
        slots[judged] = history.needed(some, limit[judged], finite[judged, -1], tolerance)

    values = {
        "history_needed": slots,
        "p0_theory": limit,
        "q_c": lines.line(theory.q_c, every),
        "verdict": verdict,
        # Rounded, since the last bits of a matrix product depend on how many points share it.
        "p0_finite": np.where(every.from_trap, finite[:, -1].round(9), np.nan),
        "t_needed": t_needed,
        "profile_distance": distance.round(9),
        "profile_verdict": profile_verdict,
    }
    return xr.Dataset(
        {
            name: ("point", values[name], {"long_name": text})
            for name, text in long_names(points.attrs.get("history")).items()
        }
    )


def _judge_profile(
    points: Points, limit: Floats, lag: Floats, tolerance: Tolerance
) -> tuple[Floats, NDArray[np.str_]]:
    found = profile.misfit(points)
    return found.distance, _words(
        found.distance <= noise.allowed(found.error, tolerance),
        profile.explained(points, found, profile.unsettled(points, limit, lag), tolerance),
    )
