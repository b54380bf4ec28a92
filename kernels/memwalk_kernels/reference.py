"""The walk in plain Python, on the unbounded lattice. The SIMD kernel equals it on the same variates."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

Site = tuple[int, ...]


class Variates(NamedTuple):
    """All that one step draws. The first three are uniform on [0, 1), and `past` on the slots that are filled."""

    refill: float
    trap: float
    reset: float
    past: int
    jump: Site


def walk(
    q: float, gamma: float, tau: float, x0: Site, steps: Iterable[Variates], slots: int | None = None
) -> list[Site]:
    """The start, and the position after each step."""
    return [here for here, _ in states(q, gamma, tau, x0, steps, slots)]


def states(
    q: float, gamma: float, tau: float, x0: Site, steps: Iterable[Variates], slots: int | None = None
) -> Iterator[tuple[Site, list[Site]]]:
    """The position and the history, at the start and after each step. The history is one list, changed in place."""
    trap = (0,) * len(x0)
    here, history, full = x0, [x0], True
    yield here, history
    for drawn in steps:
        full = full or drawn.refill < tau
        if here == trap and full and drawn.trap < gamma:
            there = here
        elif drawn.reset < q:
            there = history[drawn.past]
        else:
            there = tuple(x + step for x, step in zip(here, drawn.jump, strict=True))
        if here == trap and there != trap:
            full = False
        if len(history) == slots:
            history[drawn.past] = there
        else:
            history.append(there)
        here = there
        yield here, history
