"""The alias table of the jump law P(|ℓ|) = |ℓ|^-(1+μ) / ζ(1+μ), which has no cut-off.

Outcomes below `SHORT` are lengths. Each later one is a band of lengths, `BANDS_PER_OCTAVE` to an octave up to 2^64,
and `BEYOND` is all the rest. Every outcome carries its exact mass.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

SHORT_BITS, BAND_BITS = 10, 4
SHORT, BANDS_PER_OCTAVE = 1 << SHORT_BITS, 1 << BAND_BITS
BEYOND = SHORT + (64 - SHORT_BITS) * BANDS_PER_OCTAVE
SLOTS = 2048
FLAG_BITS = 12  # of a word: 11 for the slot and one for the sign; the other 52 decide between slot and alias


def tail_sum(mu: float, n: float) -> float:
    """Σ ℓ^-(1+μ) over ℓ ≥ n, by Euler–Maclaurin; for n ≥ SHORT what is left out is below rounding."""
    s = 1 + mu
    return float(n**-mu * (1 / mu + 1 / (2 * n) + s / (12 * n**2) - s * (s + 1) * (s + 2) / (720 * n**4)))


def outcome_masses(mu: float) -> list[float]:
    # Python's pow, not numpy's, whose last bit depends on the instruction set.
    octaves = range(SHORT_BITS, 64)
    edges = [
        2.0**octave * (1 + band / BANDS_PER_OCTAVE) for octave in octaves for band in range(BANDS_PER_OCTAVE)
    ]
    tails = [tail_sum(mu, edge) for edge in [*edges, 2.0**64]] + [0.0]
    masses = [0.0] + [length ** -(1 + mu) for length in range(1, SHORT)]
    masses += [tails[band] - tails[band + 1] for band in range(len(tails) - 1)]
    total = math.fsum(masses)
    return [mass / total for mass in masses] + [0.0] * (SLOTS - len(masses))


@lru_cache(maxsize=64)
def alias_table(mu: float) -> NDArray[np.uint64]:
    """One word a slot (Vose's method): the chance of keeping the slot in the top 52 bits, the alias below."""
    share = [mass * SLOTS for mass in outcome_masses(mu)]
    table = list(range(SLOTS))
    light = [slot for slot in range(SLOTS) if share[slot] < 1]
    heavy = [slot for slot in range(SLOTS) if share[slot] >= 1]
    while light and heavy:
        slot, donor = light.pop(), heavy[-1]
        table[slot] = int(share[slot] * 2 ** (64 - FLAG_BITS)) << FLAG_BITS | donor
        share[donor] = (share[donor] - 1) + share[slot]
        if share[donor] < 1:
            light.append(heavy.pop())
    return np.array(table, np.uint64)
