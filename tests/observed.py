"""What the recorders should report, worked out from a whole path in plain Python."""

import math
from bisect import bisect_left, bisect_right
from fractions import Fraction

from memwalk_kernels.clock import steps_to
from memwalk_kernels.schedule import RADIAL_BINS, RADIAL_EDGES, SHARE_EDGES, SIGNED_BINS

EDGES = RADIAL_EDGES.tolist()
SHARES = [Fraction(str(edge)) for edge in SHARE_EDGES]


def wrap(coordinate, size):
    half = 2 ** (8 * size - 1)
    return (coordinate + half) % (2 * half) - half


def observe(path, histories, schedule, x0, mu, traps):
    """What each recorder should report for one walker, worked out from its whole path and its histories."""
    on = [int(not any(x)) for x in path]
    times, (early, middle, end) = schedule.steps.tolist(), schedule.octaves.tolist()
    map_times = [steps_to(t, schedule.history) for t in schedule.map_times]
    visits = [history.count((0,) * len(x0)) for history in histories]
    signed, radial = [0] * SIGNED_BINS, [0] * RADIAL_BINS
    for t in schedule.late_samples:
        x = path[t][0]
        side = (
            1 if wrap(x, 8) > 0 else -1
        )  # past 2^63 the kernel knows that a walker is far, but not on which side
        signed[RADIAL_BINS - 1 + (bisect_right(EDGES, abs(x)) - 1) * side] += 1
        radial[bisect_right(EDGES, math.isqrt(sum(c * c for c in path[t]))) - 1] += 1
    sites = range(-schedule.map_radius, schedule.map_radius + 1)
    share_bin = bisect_left(SHARES, Fraction(sum(on[middle + 1 : end + 1]), end - middle))
    seen = {
        "on_trap": [on[t] for t in times],
        "window": [sum(on[t + 1 - n : t + 1]) for t, n in zip(times, schedule.windows, strict=True)],
        "octaves": [sum(on[a + 1 : b + 1]) for a, b in ((early, middle), (middle, end), (early, end))],
        "visits_trap": visits,
        "visits_if_on_trap": [v * on[t] for v, t in zip(visits, times, strict=True)],
        "visits_x0": [history.count(x0) for history in histories],
        "found": [max(on[: t + 1]) for t in times],
        "occupation": signed,
        "distance": radial,
        "map": [int((*path[t], 0)[:2] == (x, y)) for t in map_times for x in sites for y in sites],
        "late_share": [int(k == share_bin) for k in range(len(SHARES))],
    }
    if mu == 2:
        seen["square_displacement"] = [
            sum((a - b) ** 2 for a, b in zip(path[t], x0, strict=True)) for t in times
        ]
    if traps:
        each = [[x == site for x in path] for site in [(0,) * len(x0), *(site for site, _ in traps)]]
        windows = zip(times, schedule.windows, strict=True)
        seen["traps_late"] = [sum(on[middle + 1 : end + 1]) for on in each]
        seen["traps_window"] = [sum(on[t + 1 - n : t + 1]) for t, n in windows for on in each]
        seen["traps_found"] = [int(any(on[: t + 1])) for t in times for on in each]
    return seen
