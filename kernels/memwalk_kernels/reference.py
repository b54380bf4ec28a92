"""The walk in plain Python, on the unbounded lattice. The SIMD kernel equals it on the same variates."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

Site = tuple[int, ...]
Traps = Iterable[tuple[Site, float]]  # those besides the origin, each with its γ


class Variates(NamedTuple):
    """All that one step draws. `past` is one of the slots that are filled; the floats are uniform on [0, 1)."""

    refills: Sequence[float]  # one for each trap, the origin first
    trap: float
    reset: float
    past: int  # uniform, or with forgetting weighted by its lag
    jump: Site


def walk(
    q: float,
    gamma: float,
    tau: float,
    x0: Site,
    steps: Iterable[Variates],
    slots: int | None = None,
    traps: Traps = (),
) -> list[Site]:
    """The start, and the position after each step."""
    return [here for here, _ in states(q, gamma, tau, x0, steps, slots, traps)]


def states(
    q: float,
    gamma: float,
    tau: float,
    x0: Site,
    steps: Iterable[Variates],
    slots: int | None = None,
    traps: Traps = (),
) -> Iterator[tuple[Site, list[Site]]]:
    """The position and the history, at the start and after each step. The history is one list, changed in place."""
    gammas = {(0,) * len(x0): gamma} | dict(traps)
    here, history, full = x0, [x0], set(gammas)
    yield here, history
    for drawn in steps:
        full.update(site for site, refill in zip(gammas, drawn.refills, strict=True) if refill < tau)
        if here in full and drawn.trap < gammas[here]:
            there = here
        elif drawn.reset < q:
            there = history[drawn.past]
        else:
            there = tuple(x + step for x, step in zip(here, drawn.jump, strict=True))
        if there != here:
            full.discard(here)
        if len(history) == slots:
            history[drawn.past] = there
        else:
            history.append(there)
        here = there
        yield here, history
