"""The verdict on each point."""

import numpy as np
import xarray as xr

from memwalk import theory
from memwalk.config import Tolerance

_LONG_NAMES = {
    "p0_theory": "P0 at t = ∞ in theory",
    "q_c": "critical reset probability in theory",
    "verdict": "p0 against theory: agrees, relaxing, disagrees, no_theory or missing",
    "p0_finite": "finite-time theory of p0",
    "t_needed": "rough t_max at which a relaxing point would agree",
    "profile_distance": "largest gap between the cumulative occupation and profile",
    "profile_verdict": "occupation against the profile, in the words of verdict",
}


def judge(points: xr.Dataset, tolerance: Tolerance) -> xr.Dataset:
    """Compare each point with theory."""
    q, gamma, mu, d, tau, p0 = (points[name].values for name in ("q", "gamma", "mu", "d", "tau", "p0"))
    limit = np.where(tau == 1, theory.p0(q, gamma, mu, d), np.nan)
    finite = np.where(tau == 1, theory.p0_late(points.attrs["t_max"], q, gamma, mu, d, fast=True), np.nan)
    allowed = tolerance.sigmas * np.nan_to_num(points["p0_err"].values) + tolerance.absolute
    verdict = np.select(
        [
            points["pooled_walkers"].values == 0,
            tau < 1,
            abs(p0 - limit) <= allowed,
            abs(p0 - finite) <= allowed + 0.04,
        ],
        ["missing", "no_theory", "agrees", "relaxing"],
        "disagrees",
    ).astype("<U9")
    unknown = np.full(len(q), np.nan)
    values = {
        "p0_theory": limit,
        "q_c": np.where(tau == 1, theory.q_c(gamma, mu, d), np.nan),
        "verdict": verdict,
        "p0_finite": finite,
        "t_needed": unknown,
        "profile_distance": unknown,
        "profile_verdict": np.full(len(q), "no_theory", "<U9"),
    }
    return xr.Dataset(
        {name: ("point", values[name], {"long_name": text}) for name, text in _LONG_NAMES.items()}
    )
