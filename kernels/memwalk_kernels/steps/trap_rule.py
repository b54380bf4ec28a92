"""The paper's rule in any space: stay on a trap, or else reset, or else take a free step."""

from collections.abc import Sequence
from typing import NamedTuple

from memwalk_kernels.steps import hashing
from memwalk_kernels.steps.loop import Loop
from memwalk_kernels.steps.program import Position, Value, choose, either, is_at
from memwalk_kernels.steps.spaces import Site


class _Trap(NamedTuple):
    position: Site
    gamma: Sequence[float]  # one entry a cell


def take_step(loop: Loop, x: Position, past: Position) -> Position:
    """The position after a step from x. It counts the steps that end `on_traps`, which are the sites with γ > 0."""
    walk = loop.walk
    traps = [_Trap(walk.space.position_of((0,) * len(x)), walk.gamma)]
    traps += [_Trap(walk.space.position_of(site), [gamma]) for site, gamma in walk.traps]

    holding = [is_at(x, trap.position) & loop.happens(loop.trap_variate(), trap.gamma) for trap in traps]
    if walk.depletes:
        emptiness = [loop.variable(0, (0, 1)) for _ in traps]
        empty = [(emptiness[k].get() > 0) & ~_refills(loop, k) for k in range(len(traps))]
        holding = [holds & ~is_empty for holds, is_empty in zip(holding, empty, strict=True)]
    on_random_trap, gamma = _random_trap(loop, traps, x)
    held = either(holding) | (on_random_trap & (hashing.uniform(loop.trap_variate()) < gamma))
    resets = loop.happens(loop.reset_variate(), walk.q)
    after = loop.fitted(choose(held, x, choose(resets, past, walk.space.move(loop, x))))

    if walk.depletes:
        for trap, variable, is_empty in zip(traps, emptiness, empty, strict=True):
            variable.set(is_empty | (is_at(x, trap.position) & ~is_at(after, trap.position)))
    on_listed = either(is_at(after, trap.position) & _can_hold(loop, trap) for trap in traps)
    loop.count("on_traps", on_listed | _random_trap(loop, traps, after)[0])
    return after


def _refills(loop: Loop, trap: int) -> Value:
    return loop.happens(loop.word(hashing.REFILLS + trap).top_bits(31), loop.walk.tau)


def _can_hold(loop: Loop, trap: _Trap) -> Value:
    return loop.happens(loop.program.value(0), [float(gamma > 0) for gamma in trap.gamma])


def _random_trap(loop: Loop, listed: Sequence[_Trap], x: Position) -> tuple[Value, Value]:
    """Whether x is a trap of the landscape, and its γ."""
    walk = loop.walk
    if walk.landscape is None:
        return loop.program.value(False), loop.program.value(0.0)
    is_trap, gamma = walk.landscape.at(walk.space.site_at(x))
    return is_trap & ~either(is_at(x, trap.position) for trap in listed), gamma
