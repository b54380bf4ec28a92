"""How many steps a walk takes to reach a time.

The exact walk takes t. A history of N slots is full at t = N − 1. From then on old positions lose weight by 1 − 1/N
a step, where the exact walk has t/(t + 1), so n further steps stand for t + 1 = N (1 − 1/N)^−n.
"""

from decimal import ROUND_HALF_EVEN, Context
from functools import lru_cache

LEAST_SLOTS, MOST_SLOTS = 16, 2**31  # a slot is drawn by `streams.below`
LATEST_TIME = int(1e300)  # the double, which lies just above 10^300

# Decimal logarithms are correctly rounded, so they are the same on every machine. Those of libm are not.
_DECIMAL = Context(prec=50, rounding=ROUND_HALF_EVEN, Emin=-999, Emax=999, traps=[])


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
