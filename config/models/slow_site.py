"""A line on which nothing holds the walker, but it resets with probability q0 on the origin and q elsewhere.

An impurity with a lower reset rate is the subject of Boyer, Falcón-Cortés, Giuggioli and Majumdar, arXiv:1902.00817.
This rule has not been compared with that paper's equations. It needs d = 1 and the parameter q0, and ignores γ.
"""

import numba
import numpy as np


@numba.njit
def walk(rng, t_max, q, x0, q0):
    path = np.empty(t_max + 1, np.int64)
    path[0] = x0[0]
    for t in range(t_max):
        if rng.random() < (q0 if path[t] == 0 else q):
            path[t + 1] = path[int(rng.random() * (t + 1))]  # any time of 0..t, both ends included
        else:
            path[t + 1] = path[t] + (1 if rng.random() < 0.5 else -1)
    return path
