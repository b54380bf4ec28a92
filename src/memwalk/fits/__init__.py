"""Numbers fitted to a sweep or to the theory. docs/paper.md gives the methods."""

from memwalk.fits._length import localization_length
from memwalk.fits._power_laws import covariance_decay, critical_scaling
from memwalk.fits._seeds import pool_seeds
from memwalk.fits._threshold import threshold

__all__ = ["covariance_decay", "critical_scaling", "localization_length", "pool_seeds", "threshold"]
