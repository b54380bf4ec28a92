"""How far chance can move a mean over walkers."""

import numpy as np

from memwalk.config import Tolerance
from memwalk.moments import Floats

# A sweep of 1e5 points makes 1e6 comparisons, and chance should fail none of them.
_SIGMAS = 5.0
_THEORY_ERROR = 1e-5


def allowed(error: Floats, tolerance: Tolerance) -> Floats:
    """The difference from theory that counts as agreement."""
    return tolerance.sigmas * error + tolerance.absolute


def sigmas(tolerance: Tolerance) -> float:
    """The standard errors that it takes to rule chance out."""
    return max(_SIGMAS, tolerance.sigmas)


def plausible(share: Floats, error: Floats, walkers: Floats, tolerance: Tolerance) -> tuple[Floats, Floats]:
    """The least and the greatest true mean of a share, between 0 and 1 for each walker, that chance explains.

    The standard error knows nothing of walkers too rare to be in the sample. So a shift x that has the room r
    to the end of the range solves x² = z²(error² + xr/2n). Without scatter that is x = z²r/2n, and the chance
    that n walkers miss a kind as common as x/r is exp(−z²/2).
    """
    z = sigmas(tolerance)

    def shift(room: Floats) -> Floats:
        unseen = z**2 * room / (4 * walkers)
        return unseen + np.hypot(unseen, z * error) + tolerance.absolute + _THEORY_ERROR

    return share - shift(share), share + shift(1 - share)
