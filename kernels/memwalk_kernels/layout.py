"""How a history lies in memory: the width of a coordinate, and the number of lanes. Needs no numba.

A nearest-neighbour walk is exact in any width: a coordinate cannot wrap without touching the edge, the kernel
notices that, and the walker is run again in a wider type. The width is only a guess at what is fastest.

A Lévy walk lives on the integers modulo 2^32 or 2^64. That choice can change its bits, so it depends on the
cell and its recipe alone, never on the cells that it runs with.
"""

import math

from memwalk_kernels import clock
from memwalk_kernels.zeta import tail_sum

NEAREST_NEIGHBOURS = 2.0  # the value of μ that stands for them
MAX_LANES = 32
WALKER_LANES = 8  # `streams.WIDTH`
MAX_TRAPS = 64  # besides the origin; a step tests each of them
CACHE_BYTES = 16 << 20  # about what one worker gets of the last-level cache
LEVY_REACH = 2**24  # sites from here on are not told apart well enough modulo 2^32
_WIDE_ROW, _WIDE_ROW_IF_OVERWRITTEN, _WIDEST_ROW = 96, 256, 384  # bytes
_SHORT_WALK = 1000  # steps


def _expected_jumps(q: float, t_max: int, history: int | None) -> float:
    """A bound on the mean number of jumps that add up to a position. Resets keep it logarithmic in time.

    A position is at most (1 − q)/q jumps ahead of the mean of the history, which follows it at the rate 1 in ln t.
    That holds for a bounded history too, and the trap can only lower the number.
    """
    steps = clock.steps_to(t_max, history)
    return steps if q == 0 else min(steps, (1 - q) / q * (1 + math.log(t_max)))


def _log_chance_of_reaching(distance: int, q: float, t_max: int, history: int | None) -> float:
    """A Chernoff bound on ln P(a nearest-neighbour coordinate has moved this far at a given time)."""
    steps = clock.steps_to(t_max, history)
    if distance > steps or q == 1:
        return -math.inf
    free = -(distance**2) / (2 * steps)
    # E[z^jumps] grows like t^α when (1 − q) z = 1 − q / (1 + α). The best α falls as ln t grows.
    alphas = (1, 1 / 2, 1 / 4, 1 / 8) if clock.overwrites(t_max, history) else (1 / 2,)
    with_resets = (
        alpha * math.log(t_max) - distance * math.acosh((1 - q / (1 + alpha)) / (1 - q)) for alpha in alphas
    )
    return math.log(2) + min(free, *with_resets)


def _levy_fits_32_bits(q: float, mu: float, t_max: int, history: int | None) -> bool:
    """It does not count on localization: in any cell, a walker may miss the trap or lose it from its slots."""
    exact_until = clock.slots_filled(t_max, history) - 1
    # ζ(1+μ) > 1/μ. With under 1% of positions wrapped, a false return has a chance below 1e-11 a step.
    if _expected_jumps(q, exact_until, None) * mu * tail_sum(mu, 2.0**30) >= 0.01:
        return False
    # A jump is a multiple of 2^32 with the chance 2^-32(1+μ). So, to first order in w = jumps × 2^-32μ, each site
    # near the trap gains w / 2^32 from wrapped positions. Below w = 0.08 the higher orders add less than a fifth.
    return _expected_jumps(q, t_max, history) * 2 ** (-32 * mu) < 0.08


def coordinate_bytes(
    q: float, mu: float, t_max: int, reach: int, history: int | None = None, forgets: bool = False
) -> int:
    """The width of a coordinate, for a start and traps at most `reach` from the origin along any axis."""
    if forgets and q < 1:
        q = 0  # a reset may undo next to nothing, so only the bounds of a walk without resets hold
    if mu != NEAREST_NEIGHBOURS:
        return 4 if _levy_fits_32_bits(q, mu, t_max, history) and reach < LEVY_REACH else 8
    steps = clock.steps_to(t_max, history)
    # A short walk costs less than its recording, so it takes the width of a Lévy walk and shares its compilation.
    for size in (4,) if steps <= _SHORT_WALK else (1, 2, 4):
        room = 2 ** (8 * size - 1) - reach
        # The bound is loose and excursions come in clusters, so at 10 a walker rarely touches the edge.
        if room > 0 and _log_chance_of_reaching(room, q, t_max, history) + math.log(steps) < math.log(10):
            return size
    return 8


def history_bytes(lanes: int, d: int, size: int, t_max: int, history: int | None = None) -> int:
    return clock.slots_filled(t_max, history) * d * lanes * size


def most_lanes(d: int, size: int, t_max: int, memory: int, history: int | None = None) -> int:
    """The most lanes, a power of two, that are worth running together and fit in `memory`; at least one."""
    lanes, lane_bytes = MAX_LANES, history_bytes(1, d, size, t_max, history)
    # Past the cache, traffic to memory sets the pace. Fewer lanes may fit, and those of low q skip more reads.
    # A walk that overwrites skips none, so its rows are wider before it gains from that.
    wide_row = _WIDE_ROW_IF_OVERWRITTEN if clock.overwrites(t_max, history) else _WIDE_ROW
    while lanes > 8 and lanes * d * size > wide_row and lanes * lane_bytes > CACHE_BYTES:
        lanes //= 2
    while lanes > 1 and (d * lanes * size > _WIDEST_ROW or lanes * lane_bytes > memory):
        lanes //= 2
    return lanes


def fills_lanes_with_walkers(cells: int, one_history_bytes: int) -> bool:
    """Whether the lanes take `WALKER_LANES` walkers of a single cell, as they do while the histories stay in cache."""
    return cells == 1 and WALKER_LANES * one_history_bytes <= CACHE_BYTES


def lanes_for(cells: int) -> int:
    """The lanes that so many cells run in: the next power of two. Spare ones repeat a cell."""
    return 1 << (cells - 1).bit_length()
