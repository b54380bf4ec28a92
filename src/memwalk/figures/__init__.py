"""Figures of a sweep. Each function takes a dataset and an optional `ax`, and returns the axes.

Select with `dataset.sel(...)` first: every combination of the parameters that are left becomes a curve, and seeds
are pooled. Without `ax` a function opens a pyplot figure one column wide; with it, the caller's style applies.
"""

from memwalk.figures._critical import critical_scaling, threshold
from memwalk.figures._in_time import covariance, msd, relaxation, visits
from memwalk.figures._planes import occupation_map, p0_map, phase_diagram
from memwalk.figures._profiles import localization_length, profile
from memwalk.figures._transition import p0_at_times, p0_vs_q

__all__ = [
    "covariance",
    "critical_scaling",
    "localization_length",
    "msd",
    "occupation_map",
    "p0_at_times",
    "p0_map",
    "p0_vs_q",
    "phase_diagram",
    "profile",
    "relaxation",
    "threshold",
    "visits",
]
