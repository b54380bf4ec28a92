"""The walk in plain Python, on the unbounded lattice. The SIMD kernel equals it on the same variates."""

from collections.abc import Iterable
from typing import NamedTuple

Site = tuple[int, ...]


class Variates(NamedTuple):
    """All that one step draws. The first three are uniform on [0, 1), and `past` on 0..t."""

    refill: float
    trap: float
    reset: float
    past: int
    jump: Site


def walk(q: float, gamma: float, tau: float, x0: Site, steps: Iterable[Variates]) -> list[Site]:
    """The positions X_0, X_1, …"""
    trap = (0,) * len(x0)
    history, full = [x0], True
    for drawn in steps:
        here = history[-1]
        full = full or drawn.refill < tau
        if here == trap and full and drawn.trap < gamma:
            there = here
        elif drawn.reset < q:
            there = history[drawn.past]
        else:
            there = tuple(x + step for x, step in zip(here, drawn.jump, strict=True))
        if here == trap and there != trap:
            full = False
        history.append(there)
    return history
