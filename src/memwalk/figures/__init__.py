"""Figures of a sweep. Each function takes a dataset and an optional `ax`, and returns the axes.

Select with `dataset.sel(...)` first: every combination of the dimensions that are left becomes a curve, and seeds
are pooled. Theory is drawn only where it describes the curve. Without `ax` a function opens a pyplot figure one
column wide; with it, the caller's style applies.
"""

from memwalk.figures._critical import critical_scaling, threshold
from memwalk.figures._in_time import covariance, first_passage, msd, relaxation, visits
from memwalk.figures._late_p0 import p0_at_times, p0_vs_distance, p0_vs_parameter, p0_vs_q
from memwalk.figures._planes import occupation_map, p0_map, phase_diagram
from memwalk.figures._profiles import localization_length, profile
from memwalk.figures._walkers import p0_distribution, paths
from memwalk.models.forgetting.figures import forgetting
from memwalk.models.traps.figures import trap_shares, traps_found

__all__ = [
    "covariance",
    "critical_scaling",
    "first_passage",
    "forgetting",
    "localization_length",
    "msd",
    "occupation_map",
    "p0_at_times",
    "p0_distribution",
    "p0_map",
    "p0_vs_distance",
    "p0_vs_parameter",
    "p0_vs_q",
    "paths",
    "phase_diagram",
    "profile",
    "relaxation",
    "threshold",
    "trap_shares",
    "traps_found",
    "visits",
]
