"""A sweep on a finite space against its theory, site by site."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from memwalk.models.base import Finding
from memwalk.models.spaces.settling import final_state
from memwalk.moments import Floats

if TYPE_CHECKING:
    from memwalk.analysis.points import Points
    from memwalk.config import Tolerance
    from memwalk.models.spaces import FiniteSpace

ALLOWED_FOR = ("q", "gamma", "mu", "d", "x0", "traps", "landscape", "ring", "box")  # by the theory
FINDINGS = {
    "site_share_theory": Finding("share of time on each site at t = ∞ in theory", ("site",), by_seed=True),
    "relaxation_exponent": Finding(
        "b, where the slowest departure from the final state decays like t^−b", by_seed=True
    ),
    "on_traps_theory": Finding("share of time on any trap at t = ∞ in theory"),
    "on_traps_seed_theory": Finding("share of time on any trap at t = ∞ in theory, by seed", by_seed=True),
    "profile_distance": Finding(
        "largest difference between site_share and its theory in the mass of a run of sites"
    ),
    "profile_verdict": Finding("site_share against its theory, in the words of verdict"),
}


def misfit(simulated: Floats, errors: Floats, expected: Floats, walkers: float) -> tuple[float, float]:
    """The largest difference in the mass of a run of sites, in the order of the expected shares; and its error.

    Single sites of a large space all hold too little to tell theories apart. Walkers move between the sites of a
    run, so its error is known only by upper bounds.
    """
    order = np.argsort(-expected, kind="stable")
    gap = np.append(0, np.cumsum((simulated - expected)[order]))
    first, last = sorted([gap.argmin(), gap.argmax()])
    run = order[first:last]
    mass = min(simulated[run].sum(), 1)
    bounds = (
        errors[run].sum(),
        errors.sum() - errors[run].sum(),
        np.sqrt(mass * (1 - mass) / max(walkers - 1, 1)),
    )
    return float(np.ptp(gap)), float(min(bounds))


def judge_sites(space: FiniteSpace, points: Points, tolerance: Tolerance) -> dict[str, ArrayLike]:
    """With a landscape, the findings that are `by_seed` have the seeds after the points."""
    data, seeds, parameters = points.data, space.seeds(points.data), points.parameters
    sites = data.sizes.get("site", 0)
    shares = np.full((len(points), len(seeds), sites), np.nan)
    exponents, on_traps = np.full((2, len(points), len(seeds)), np.nan)
    for row in np.flatnonzero(points.holds("site_share", ALLOWED_FOR)):
        setting = space.setting(data, {str(name): x.values[row] for name, x in parameters.data_vars.items()})
        for column, seed in enumerate(seeds):
            state = final_state(setting, seed)
            exponents[row, column], on_traps[row, column] = state.exponent, state.on_traps
            if setting.d == 1 and np.isfinite(state.site_share).all():
                shares[row, column] = space.aligned("site_share", state.site_share)
    # A model may leave the final state as it is, and change the way there.
    exponents[~points.holds("relaxation_exponent", ALLOWED_FOR)] = np.nan

    by_seed = "landscape" in data.attrs
    found: dict[str, ArrayLike] = {"relaxation_exponent": exponents if by_seed else exponents[:, 0]}
    if "on_traps" in data:
        found["on_traps_theory"] = on_traps.mean(axis=1)
    if by_seed:
        found["on_traps_seed_theory"] = on_traps
    if sites:
        found["site_share_theory"] = shares if by_seed else shares[:, 0]
        found |= _verdicts(points, shares.mean(axis=1), tolerance)
    return found


def _verdicts(points: Points, expected: Floats, tolerance: Tolerance) -> dict[str, ArrayLike]:
    """There is no theory of the way to the final state, so nothing rules out that a miss is still relaxing."""
    verdicts = np.where(points.walkers > 0, "no_theory", "missing").astype("<U9")
    distances, simulated, errors = (
        np.full(len(points), np.nan),
        points["site_share"],
        points.error("site_share"),
    )
    for row in np.flatnonzero(np.isfinite(expected).all(axis=1) & (points.walkers > 0)):
        distances[row], error = misfit(simulated[row], errors[row], expected[row], points.walkers[row])
        verdicts[row] = (
            "agrees" if distances[row] <= tolerance.sigmas * error + tolerance.absolute else "relaxing"
        )
    return {"profile_distance": distances.round(9), "profile_verdict": verdicts}
