"""The search along one curve: what to simulate next, and when to stop. It sees nothing but simulated P0.

The error that was asked for decides only when the search stops, never its course. So a search for a smaller error
takes the same rounds, finds them in the store, and goes on from there.
"""

from __future__ import annotations

import math
from enum import StrEnum
from typing import NamedTuple

from memwalk.fits._crossing import Crossing, Curve, Flaw, find_crossing

VALUES = 32  # of q in a round; the kernel advances so many together
_STEPS = VALUES - 1
_MOST_HALVINGS = 20
_FIRST_DECADES, _MOST_DECADES = 32, 256
_FIRST_SEEDS, _SEEDS_TO_CONCLUDE = 4, 8
# From so many seeds on, the history is raised instead. Without an estimate, it is the likelier to be lacking.
_MOST_SEEDS, _MOST_SEEDS_WITHOUT_ESTIMATE = 128, 16
_MOST_HISTORY = 2**24
_AIMED_N_P0_SQUARED = 8
# History × walkers × seeds. A curve that shows only one side of a threshold with so many has none that can be found.
_EFFORT_TO_GIVE_UP = 2**25


class Round(NamedTuple):
    """What is simulated. Its values of q are neighbours on the range's grid, whose step has been halved so often."""

    halvings: int
    first: int  # the place of its least q on that grid
    decades: int  # of time
    history: int
    seeds: int

    @property
    def t_max(self) -> int:
        return int(10**self.decades)


class Outcome(StrEnum):
    FOUND = "found"
    NO_THRESHOLD = "no_threshold"  # in the range
    CPU_LIMIT = "cpu_limit"
    OUT_OF_REACH = "out_of_reach"  # the longest run, or the largest history, would not do


def _least_history(decades: int) -> int:
    """Near q_c, P0 is of the order of 1/ln t. With fewer slots than this, walkers lose the trap by chance."""
    return 16 * decades**2


class Search:
    """The caller simulates `round` and gives its P0 to `read`, again and again until there is an `outcome`."""

    def __init__(
        self, q_range: tuple[float, float], error: float, history: int, seeds: int, walkers: int
    ) -> None:
        self.least_q, self.greatest_q = q_range
        self.error, self.walkers = error, walkers
        history = max(history, _least_history(_FIRST_DECADES))
        self.round = Round(0, 0, _FIRST_DECADES, history, max(seeds, _FIRST_SEEDS))
        self.outcome: Outcome | None = None
        self.low, self.high = 0.0, 1.0  # the bounds on q_c so far
        self.best: tuple[Round, Crossing] | None = None  # the estimate with the least error so far
        self.done: list[Round] = []

    def _step(self, halvings: int) -> float:
        return (self.greatest_q - self.least_q) / _STEPS / 2**halvings

    @property
    def q(self) -> list[float]:
        """The values of q of the round. Grids of any step agree to the last bit where they meet."""
        step, first = self._step(self.round.halvings), self.round.first
        return [round(self.least_q + place * step, 12) for place in range(first, first + VALUES)]

    @property
    def _reaches_least_q(self) -> bool:
        return self.round.first == 0

    @property
    def _reaches_greatest_q(self) -> bool:
        return self.round.first + _STEPS == _STEPS * 2**self.round.halvings

    def read(self, curve: Curve) -> Crossing:
        """Take in the P0 of the round, and move on to the next round or to the outcome."""
        t_max = float(self.round.t_max)
        crossing = find_crossing(curve, t_max**0.25, t_max)
        self.done.append(self.round)
        if crossing.low > 0 or self._reaches_least_q:
            self.low = crossing.low
        if crossing.high < 1 or self._reaches_greatest_q:
            self.high = crossing.high
        if self.round.seeds >= _SEEDS_TO_CONCLUDE:
            if not crossing.flaw and (self.best is None or crossing.error < self.best[1].error):
                self.best = self.round, crossing
            self.outcome = self._conclusion(crossing)
        if self.outcome is None:
            following = self._following(crossing)
            if following.decades > _MOST_DECADES or following.history > max(
                _MOST_HISTORY, self.round.history
            ):
                self.outcome = Outcome.OUT_OF_REACH
            else:
                self.round = following
        return crossing

    def _conclusion(self, crossing: Crossing) -> Outcome | None:
        if self.best:
            return Outcome.FOUND if self.best[1].error <= self.error else None
        q = self.q
        nothing_fades = self._reaches_least_q and math.isnan(crossing.below)
        nothing_settles = self._reaches_greatest_q and math.isnan(crossing.above)
        tried_hard = self.round.history * self.walkers * self.round.seeds >= _EFFORT_TO_GIVE_UP
        if nothing_fades and (tried_hard or self.high <= max(q[0], self.error)):
            return Outcome.NO_THRESHOLD
        if nothing_settles and (tried_hard or self.low >= q[-1]):
            return Outcome.NO_THRESHOLD
        return None

    def _following(self, crossing: Crossing) -> Round:
        """New values of q if these do not serve, or else more of whatever makes the largest part of the error."""
        moved = self._moved_to(crossing)
        if self._needs_other_q(crossing, moved) and moved not in self.done:
            return moved
        # With another history or t_max no cell can be reused, so the values of q may as well follow the crossing.
        now, sound = self.round, not crossing.flaw
        if now.seeds >= _SEEDS_TO_CONCLUDE:
            if crossing.flaw == Flaw.SMALL_HISTORY or (
                sound and abs(crossing.history_bias) > 2 * crossing.scatter
            ):
                return moved._replace(history=4 * now.history)
            if crossing.flaw == Flaw.SHORT or (sound and crossing.finite_time > 2 * crossing.scatter):
                return self._longer(moved, crossing.p0)
        if now.seeds >= (_MOST_SEEDS if sound else _MOST_SEEDS_WITHOUT_ESTIMATE):
            return moved._replace(history=4 * now.history)
        return now._replace(seeds=2 * now.seeds)

    @staticmethod
    def _longer(now: Round, p0: float) -> Round:
        """Twice the decades, which halves P0 at q_c, and a history to suit that."""
        history = max(now.history, _least_history(2 * now.decades))
        while history * (p0 / 2) ** 2 < _AIMED_N_P0_SQUARED:
            history *= 2
        return now._replace(decades=2 * now.decades, history=history)

    def _moved_to(self, crossing: Crossing) -> Round:
        """The round with the finest grid that has the crossing in its middle half."""
        q = self.q
        span = q[-1] - q[0]
        # A side that was not seen lies further out.
        left = q[0] - span if math.isnan(crossing.below) else crossing.below
        right = q[-1] + span if math.isnan(crossing.above) else crossing.above
        if not crossing.flaw:  # a longer run may move it
            left = min(left, crossing.q_c - crossing.finite_time)
            right = max(right, crossing.q_c + crossing.finite_time)
        left, right = max(left, self.least_q), min(right, self.greatest_q)
        if right - left < self._step(_MOST_HALVINGS):
            return self.round
        halvings = math.floor(math.log2(VALUES / 2 * self._step(0) / (right - left)) + 1e-6)
        halvings = min(max(halvings, 0), _MOST_HALVINGS)
        middle = ((left + right) / 2 - self.least_q) / self._step(halvings)
        first = min(max(round(middle - _STEPS / 2 + 1e-6), 0), _STEPS * (2**halvings - 1))
        return self.round._replace(halvings=halvings, first=first)

    def _needs_other_q(self, crossing: Crossing, moved: Round) -> bool:
        """Other values of q start from no cells, so they must be worth it."""
        if math.isnan(crossing.below) and not self._reaches_least_q:
            return True
        if math.isnan(crossing.above):
            return not self._reaches_greatest_q
        finer = moved.halvings - self.round.halvings
        if len(self.done) == 1:
            return finer >= 1
        return finer >= 2 and (bool(crossing.flaw) or crossing.interpolation > crossing.scatter / 2)
