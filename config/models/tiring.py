"""A walker that tires. `state` counts its jumps since the last rest, and each makes a reset more likely."""

import math


def step(x, past, jump, u, v, state, gamma, stamina):
    if x == 0 and u < gamma:
        return x, 0
    if v > math.exp(-state / stamina):
        return past, 0
    return x + jump, state + 1
