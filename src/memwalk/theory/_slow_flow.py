"""Very late times, when all but the history has settled: dM/d ln t = P − M.

P is the stationary law of the walker that resets to the present M. For each node ε, with λ = (1−q)(1−ε),

    P = u + (1−u) bM,    b = q/(1−λ),    u = γa / (γa + (1−γ) K),

where a is the zone mean of bM. Of the walkers that set off from the trap, one in K found it full: K = 1 for
τ = 1. Otherwise, with λ' = (1−τ)λ, e = (1−τ)q/(1−λ') and ⟨·⟩ the zone mean,

    K = ⟨1/(1−λ')⟩ + ⟨eM⟩ − ⟨e⟩⟨M⟩ + (1−τ)/τ · (1 − q⟨M⟩)⟨eM⟩.

No rate in ln t exceeds about 1, so an explicit method can take long steps.
"""

import numpy as np

from memwalk.theory._arguments import Floats
from memwalk.theory._spectrum import Spectrum


def flow(q: Floats, gamma: Floats, tau: Floats, rule: Spectrum, m: Floats, step: float, steps: int) -> Floats:
    """P0 at the history m and after each of `steps` Runge–Kutta steps in ln t, with axes (time, point)."""
    w = rule.weight
    loss = q + (1 - q) * rule.eps[:, None]  # 1 − λ
    leak = tau + (1 - tau) * loss  # 1 − λ'
    b, e = q / loss, (1 - tau) * q / leak
    visits, mean_e = w @ (1 / leak), w @ e

    def settled(m: Floats) -> Floats:
        cloud, mean_m, mean_em = b * m, w @ m, w @ (e * m)
        # Both parts of u carry a factor τ, which makes τ = 0 regular.
        held = tau * gamma * (w @ cloud)
        k = tau * (visits + mean_em - mean_e * mean_m) + (1 - tau) * (1 - q * mean_m) * mean_em
        u = np.divide(held, held + (1 - gamma) * k, out=np.zeros_like(held), where=held > 0)
        return u + (1 - u) * cloud

    def slope(m: Floats) -> Floats:
        return settled(m) - m

    table = np.empty((steps + 1, q.size))
    for row in table:
        p = settled(m)
        row[:] = w @ p
        k1 = p - m
        k2 = slope(m + step / 2 * k1)
        k3 = slope(m + step / 2 * k2)
        k4 = slope(m + step * k3)
        m = m + step / 6 * (k1 + 2 * (k2 + k3) + k4)
    return table
