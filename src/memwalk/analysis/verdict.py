"""The verdict on each point. docs/verdict.md states the rule."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from memwalk import theory
from memwalk.analysis import forecast, lines, noise, profile, trajectory
from memwalk.analysis.points import Flags, Points
from memwalk.analysis.predictions import applies
from memwalk.config import Tolerance
from memwalk.models import models_in
from memwalk.models.base import Finding
from memwalk.moments import Floats

FINDINGS = {
    "p0_theory": Finding("P0 at t = ∞ in theory"),
    "q_c": Finding("critical reset probability in theory"),
    "verdict": Finding("p0 against p0_theory: agrees, relaxing, disagrees, no_theory or missing"),
    "p0_finite": Finding("finite-time theory of p0, for a start on the trap"),
    "t_needed": Finding("rough t_max from which a relaxing point would agree; inf is beyond 1e300"),
    "profile_distance": Finding(
        "largest difference between occupation and the t = ∞ profile in the mass of an interval"
    ),
    "profile_verdict": Finding("occupation against the t = ∞ profile, in the words of verdict"),
}


def _agrees(points: Points, limit: Floats, tolerance: Tolerance) -> Flags:
    """Where a model approximates the walk, anything between p0 and p0 − bias counts."""
    gap = points["p0"] - limit
    for model in models_in(points.data):
        bias = np.atleast_2d(model.bias(points))[:, -1]
        gap -= np.clip(gap, np.minimum(bias, 0), np.maximum(bias, 0))
    return np.abs(gap) <= noise.allowed(points.error("p0"), tolerance)


def _described(values: Mapping[str, ArrayLike], findings: Mapping[str, Finding]) -> dict[str, xr.Variable]:
    described = {}
    for name, found in values.items():
        text, dims, by_seed = findings[name]
        if by_seed and np.ndim(found) > 1 + len(dims):
            dims = ("seed", *dims)
        described[name] = xr.Variable(("point", *dims), found, {"long_name": text})
    return described


def _words(agrees: Flags, explained: Flags) -> NDArray[np.str_]:
    return np.select([agrees, explained], ["agrees", "relaxing"], "disagrees")


def judge(points: xr.Dataset, tolerance: Tolerance) -> xr.Dataset:
    """Compare simulation with theory, point by point.

    `points` has the simulated variables, seeds pooled, and `pooled_walkers` over a flat dimension `point`, with
    the parameters as its coordinates. The result has variables over `point`, and over what dimensions the models add.
    """
    every = Points(points, np.arange(points.sizes["point"]))
    limit, times = every.predicted(theory.p0), every.checkpoints
    judged = np.isfinite(limit) & (every.walkers > 0)
    # Where there is no finite-time theory, nothing can rule out that a point is still on its way.
    timed = np.isfinite(limit) & applies(theory.p0_late, every.parameters.assign_coords(x0_site="0")).values
    finite, explained = np.full((len(every), len(times)), np.nan), np.ones(len(every), bool)
    finite[timed] = lines.late_curves(every.where(timed), times)
    timed &= judged
    explained[timed] = trajectory.explained(every.where(timed), limit[timed], finite[timed], tolerance)

    verdict = np.where(every.walkers > 0, "no_theory", "missing").astype("<U9")
    profile_verdict = verdict.copy()
    t_needed, distance = np.full((2, len(every)), np.nan)
    verdict[judged] = _words(_agrees(every.where(judged), limit[judged], tolerance), explained[judged])

    slow = (verdict == "relaxing") & every.from_trap & timed
    t_needed[slow] = forecast.t_needed(every.where(slow), limit[slow], finite[slow, -1], tolerance)

    if "occupation" in points:  # a graph has no coordinates, and so no profile
        localized = judged & (limit > 0) & applies(theory.profile_mass, every.parameters).values
        # Without a theory for the time that the walk has really reached, all of P0 may be lag.
        on_time = timed & ~trajectory.runs_late(every)[:, -1]
        lag = np.where(on_time, finite[:, -1] - every["p0"], limit)
        lag[verdict == "disagrees"] = 0  # a lag that finite time does not explain must not excuse the profile
        distance[localized], profile_verdict[localized] = _judge_profile(
            every.where(localized), limit[localized], lag[localized], tolerance
        )

    # Rounded, since the last bits of a matrix product depend on how many points share it.
    p0_finite = np.where(every.from_trap, finite[:, -1].round(9), np.nan)
    values: dict[str, ArrayLike] = {
        "p0_theory": limit,
        "q_c": every.predicted(theory.q_c),
        "verdict": verdict,
        "p0_finite": p0_finite,
        "t_needed": t_needed,
        "profile_distance": distance.round(9),
        "profile_verdict": profile_verdict,
    }
    found = _described(values, FINDINGS)
    for model in models_in(points):
        found |= _described(model.judge(Points(points.assign(found), every.rows), tolerance), model.findings)
    return xr.Dataset(found)


def _judge_profile(
    points: Points, limit: Floats, lag: Floats, tolerance: Tolerance
) -> tuple[Floats, NDArray[np.str_]]:
    found = profile.misfit(points)
    return found.distance, _words(
        found.distance <= noise.allowed(found.error, tolerance),
        profile.explained(points, found, profile.unsettled(points, limit, lag), tolerance),
    )
