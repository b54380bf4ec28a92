"""The base model on a ring of L sites, with nearest-neighbour jumps. It needs d = 1 and the parameter L."""

import numba
import numpy as np


@numba.njit
def walk(rng, t_max, q, gamma, x0, L):
    sites = int(L)  # a parameter arrives as a float
    lowest = -(sites // 2)  # centred on the trap, |x| is the distance from it around the ring
    if sites != L or sites < 2 or not lowest <= x0[0] < lowest + sites:
        raise ValueError("L must be a whole number from 2 on, and x0 a site of the ring")
    path = np.empty(t_max + 1, np.int64)
    path[0] = x0[0]
    for t in range(t_max):
        if path[t] == 0 and rng.random() < gamma:
            path[t + 1] = 0
        elif rng.random() < q:
            path[t + 1] = path[int(rng.random() * (t + 1))]
        else:
            step = 1 if rng.random() < 0.5 else -1
            path[t + 1] = (path[t] + step - lowest) % sites + lowest
    return path
