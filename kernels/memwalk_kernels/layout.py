"""How a history lies in memory: the width of a coordinate, and the number of lanes. Needs no numba.

A nearest-neighbour walk is exact in any width: a coordinate cannot wrap without touching the edge, the kernel
notices that, and the walker is run again in a wider type. The width is only a guess at what is fastest.

A Lévy walk lives on the integers modulo 2^32 or 2^64. That choice can change its bits, so it depends on the
cell alone, never on the batch.
"""

import math

from memwalk_kernels.zeta import tail_sum

NEAREST_NEIGHBOURS = 2.0  # the value of μ that stands for them
MAX_LANES = 32
CACHE_BYTES = 16 << 20  # about what one worker gets of the last-level cache
_WIDE_ROW, _MAX_ROW_BYTES = 96, 256


def _expected_jumps(q: float, t_max: int) -> float:
    """A bound on the mean number of jumps that add up to a position. Resets keep it logarithmic in time."""
    return t_max if q == 0 else min(t_max, (1 - q) / q * (1 + math.log(t_max)))


def _log_chance_of_reaching(distance: int, q: float, t_max: int) -> float:
    """A Chernoff bound on ln P(a nearest-neighbour coordinate has moved this far at a given time)."""
    if distance > t_max or q == 1:
        return -math.inf
    free = -(distance**2) / (2 * t_max)
    # E[z^jumps] grows like t^α when (1 − q) z = 1 − q / (1 + α); here α = ½.
    with_resets = math.log(t_max) / 2 - distance * math.acosh((1 - q / 1.5) / (1 - q))
    return math.log(2) + min(free, with_resets)


def coordinate_bytes(q: float, mu: float, t_max: int, reach: int) -> int:
    """The width of a coordinate, for a start at most `reach` from the trap along any axis."""
    if mu != NEAREST_NEIGHBOURS:
        # ζ(1+μ) > 1/μ. With under 1% of positions wrapped, a false return has a chance below 1e-11 a step.
        wrapped = _expected_jumps(q, t_max) * mu * tail_sum(mu, 2.0**30)
        return 4 if wrapped < 0.01 and reach < 2**24 else 8
    for size in (1, 2, 4):
        room = 2 ** (8 * size - 1) - reach
        # The bound is loose and excursions come in clusters, so at 10 a walker rarely touches the edge.
        if room > 0 and _log_chance_of_reaching(room, q, t_max) + math.log(t_max) < math.log(10):
            return size
    return 8


def history_bytes(lanes: int, d: int, size: int, t_max: int) -> int:
    return (t_max + 1) * d * lanes * size


def most_lanes(d: int, size: int, t_max: int, memory: int) -> int:
    """The most lanes, a power of two, that are worth running together and fit in `memory`; at least one."""
    lanes = MAX_LANES
    # Past the cache, traffic to memory sets the pace. Fewer lanes may fit, and those of low q skip more reads.
    while lanes > 8 and lanes * d * size > _WIDE_ROW and history_bytes(lanes, d, size, t_max) > CACHE_BYTES:
        lanes //= 2
    while lanes > 1 and (d * lanes * size > _MAX_ROW_BYTES or history_bytes(lanes, d, size, t_max) > memory):
        lanes //= 2
    return lanes


def lanes_for(cells: int) -> int:
    """The lanes that a batch runs in: the next power of two. Spare ones repeat a cell."""
    return 1 << (cells - 1).bit_length()
