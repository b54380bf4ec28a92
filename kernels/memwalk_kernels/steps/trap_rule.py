"""The paper's rule in any space: stay on a trap, or else reset, or else take a free step."""

from collections.abc import Sequence
from typing import NamedTuple

from memwalk_kernels.steps import hashing
from memwalk_kernels.steps.landscape import NO_TRAP, STRENGTHS, Landscape
from memwalk_kernels.steps.loop import Loop
from memwalk_kernels.steps.program import Position, Value, choose, either, is_at, where
from memwalk_kernels.steps.spaces import Site


class _Trap(NamedTuple):
    position: Site
    gamma: Sequence[float]  # one entry a cell


class _RandomTraps:
    """A landscape without the listed traps. A member carries the strength of its site, which is slow to work out."""

    def __init__(self, loop: Loop, landscape: Landscape, listed: Sequence[_Trap], x: Position) -> None:
        self._loop, self._landscape, self._listed = loop, landscape, listed
        self._strength = loop.variable(NO_TRAP, STRENGTHS)
        with loop.program.rarely(loop.t.equals(0)):
            self.arrive(x)

    def holds(self) -> Value:
        return self._strength.get() > self._landscape.too_weak(hashing.uniform(self._loop.trap_variate()))

    def arrive(self, x: Position) -> Value:
        """Move to x. Returns whether that is one of these traps."""
        is_listed = either(is_at(x, trap.position) for trap in self._listed)
        strength = where(is_listed, NO_TRAP, self._landscape.strength(self._loop.walk.space.site_at(x)))
        self._strength.set(strength)
        return strength > NO_TRAP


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
    random_traps = None if walk.landscape is None else _RandomTraps(loop, walk.landscape, traps, x)
    held = either(holding) if random_traps is None else either(holding) | random_traps.holds()
    resets = loop.happens(loop.reset_variate(), walk.q)
    after = loop.fitted(choose(held, x, choose(resets, past, walk.space.move(loop, x))))

    if walk.depletes:
        for trap, variable, is_empty in zip(traps, emptiness, empty, strict=True):
            variable.set(is_empty | (is_at(x, trap.position) & ~is_at(after, trap.position)))
    on_trap = either(is_at(after, trap.position) & _can_hold(loop, trap) for trap in traps)
    loop.count("on_traps", on_trap if random_traps is None else on_trap | random_traps.arrive(after))
    return after


def _refills(loop: Loop, trap: int) -> Value:
    return loop.happens(loop.word(hashing.REFILLS + trap).top_bits(31), loop.walk.tau)


def _can_hold(loop: Loop, trap: _Trap) -> Value:
    return loop.happens(loop.program.value(0), [float(gamma > 0) for gamma in trap.gamma])
