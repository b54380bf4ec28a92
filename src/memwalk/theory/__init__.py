"""Theory of the random walk with memory and a trap (arXiv:1708.05614).

Every function broadcasts its arguments: scalars give a float, lists and arrays give an array, and
DataArrays are matched by dimension name and give a DataArray. `p_trap` adds a last axis for the traps.
Bad input raises ValueError.

The parameters are the reset probability ``q``, the trap strength ``gamma`` and the refill probability
``tau`` (all 0 to 1), the Lévy index ``mu`` (0.05 to 2, where 2 means nearest neighbours) and the dimension
``d`` (1 to 8).
"""

from memwalk.theory._finite_time import p0_late, p0_t
from memwalk.theory._msd import msd
from memwalk.theory._profile import levy_tail, profile, profile_mass
from memwalk.theory._stationary import beta, gamma_c, nu, p0, p_no_return, q_c, q_star, xi
from memwalk.theory._traps import p_trap

__all__ = [
    "beta",
    "gamma_c",
    "levy_tail",
    "msd",
    "nu",
    "p0",
    "p0_late",
    "p0_t",
    "p_no_return",
    "p_trap",
    "profile",
    "profile_mass",
    "q_c",
    "q_star",
    "xi",
]
