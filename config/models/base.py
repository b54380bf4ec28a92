"""The base model with nearest-neighbour jumps, in any dimension. Copy it to start a rule of your own."""

import numba
import numpy as np


@numba.njit
def walk(rng, t_max, q, gamma, d, x0):
    # Draw only from rng: it is keyed by the seed and the walker, which makes a cell reproducible.
    path = np.zeros((t_max + 1, d), np.int64)
    for axis in range(d):  # numba compiles a loop several seconds sooner than path[0] = x0
        path[0, axis] = x0[axis]
    for t in range(t_max):
        on_trap = True
        for axis in range(d):
            on_trap &= path[t, axis] == 0
        if on_trap and rng.random() < gamma:
            continue  # held at the origin, where the next row already is
        resets = rng.random() < q
        source = int(rng.random() * (t + 1)) if resets else t  # any time of 0..t, both ends included
        for axis in range(d):
            path[t + 1, axis] = path[source, axis]
        if not resets:
            direction = int(rng.random() * 2 * d)
            path[t + 1, direction // 2] += 1 if direction % 2 else -1
    return path  # the position at each time from 0 to t_max
