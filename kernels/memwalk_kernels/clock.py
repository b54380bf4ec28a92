"""How many steps a walk takes to reach a time.

The exact walk takes t. A history of N slots is full at t = N − 1. From then on old positions lose weight by 1 − 1/N
a step, where the exact walk has t/(t + 1), so n further steps stand for t + 1 = N (1 − 1/N)^−n.
"""

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_EVEN, Context
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

LEAST_SLOTS, MOST_SLOTS = 16, 2**31  # a slot is drawn by `streams.below`
LATEST_TIME = int(1e300)  # the double, which lies just above 10^300

# Decimal logarithms are correctly rounded, so they are the same on every machine. Those of libm are not.
_DECIMAL = Context(prec=50, rounding=ROUND_HALF_EVEN, Emin=-999, Emax=999, traps=[])
_AT_ONCE = 1 << 14  # times


def overwrites(t: int, history: int | None) -> bool:
    """Whether a walk has outgrown its history by time t. Until then it is the exact walk."""
    return history is not None and t >= history


def slots_filled(t: int, history: int | None) -> int:
    return t + 1 if history is None else min(t + 1, history)


@lru_cache(maxsize=4096)
def steps_to(t: int, history: int | None) -> int:
    """The whole number of steps that comes nearest to time t, in ln(t + 1)."""
    if history is None or t < history:
        return t
    growth = _DECIMAL.ln(_DECIMAL.divide(t + 1, history))
    growth_per_step = _DECIMAL.ln(_DECIMAL.divide(history, history - 1))
    return history - 1 + int(_DECIMAL.to_integral_value(_DECIMAL.divide(growth, growth_per_step)))


def steps_to_each(times: Sequence[int], history: int | None) -> NDArray[np.int64]:
    """`steps_to` for many times. Doubles settle all but those that lie next to half a step."""
    steps = np.empty(len(times), np.int64)
    for first in range(0, len(times), _AT_ONCE):
        some = times[first : first + _AT_ONCE]
        t = np.array(some, np.float64)
        if history is not None:
            further = np.log(np.maximum((t + 1) / history, 1)) / -math.log1p(-1 / history)
            # Rounding moves it by about 2e-16 (further + history).
            doubtful = abs(further % 1 - 0.5) < 1e-14 * (further + history)
            t = np.minimum(t, history - 1) + np.rint(further)
            t[doubtful] = [steps_to(int(some[i]), history) for i in np.flatnonzero(doubtful).tolist()]
        steps[first : first + _AT_ONCE] = t
    return steps
