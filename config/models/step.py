"""The paper's walk as a rule of your own, to copy and change. docs/own-rule.md says what a rule may do."""

import numpy as np


def step(x, past, jump, u, v, q, gamma):
    if x == 0 and u < gamma:
        return x
    if v < q:
        return past
    return x + jump


def observe_farthest(path):
    return np.abs(path).max()


def p0_theory(q, gamma):
    """P0 at t = ∞ on a line with steps to nearest neighbours."""
    a = (1 - q) * (1 - gamma) ** 2 + q * gamma**2
    return q * gamma / (a + np.sqrt(a**2 + (q * gamma) ** 2 * (1 - 2 * gamma)))
