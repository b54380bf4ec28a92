"""A step with a bounded history of N slots, against a step of the exact walk to t_max = N, on one core."""

import time
from collections.abc import Iterator
from itertools import chain, product
from statistics import median

import numpy as np

from memwalk_kernels import layout
from memwalk_kernels.lattice import Walk, run
from memwalk_kernels.schedule import Schedule

Q, GAMMA, T_MAX = np.linspace(0.05, 0.9, 32).tolist(), 0.7, 10**30
STEPS, REPEATS = 15 * 10**6, 5  # about so many steps in each timing, which is one walker at the largest N
HEADER = ["case", "N", "bytes, exact / bounded", "exact ns", "bounded ns", "ratio", "at equal width", "aim"]


def width(mu: float, schedule: Schedule) -> int:
    return max(layout.coordinate_bytes(q, mu, schedule.t_max, 0, schedule.history) for q in Q)


def nanoseconds(mu: float, d: int, schedule: Schedule, size: int) -> float:
    """Of this thread's CPU, for a step of one cell, in batches of as many lanes as a sweep would use."""
    cells = Walk(Q, [GAMMA] * len(Q), [1] * len(Q), mu, (0,) * d, (0, 0), schedule, size)
    lanes = layout.most_lanes(d, size, schedule.t_max, 2**30, schedule.history)
    walkers = range(max(1, STEPS // schedule.total_steps))
    run(cells.cells(slice(lanes)), range(0))
    start = time.thread_time()
    for first in range(0, len(Q), lanes):
        run(cells.cells(slice(first, first + lanes)), walkers)
    return (time.thread_time() - start) * 1e9 / (len(Q) * len(walkers) * schedule.total_steps)


def rows() -> Iterator[list[str]]:
    """A longer walk spreads further and may need wider coordinates, so the exact one is timed in that width too."""
    for mu, d, slots in product((2, 0.5), (1, 3), (2**14, 2**16, 2**18)):
        exact, bounded = Schedule(slots), Schedule(T_MAX, history=slots)
        narrow, wide = width(mu, exact), width(mu, bounded)
        runs = [(exact, narrow), (exact, wide), (bounded, wide)]
        repeats = [{one: nanoseconds(mu, d, *one) for one in dict.fromkeys(runs)} for _ in range(REPEATS)]
        plain, widened, ours = ([repeat[one] for repeat in repeats] for one in runs)
        yield [
            f"{'nearest' if mu == 2 else f'μ = {mu}'}, d = {d}",
            f"{slots:,}",
            f"{narrow} / {wide}",
            *(f"{median(times):.3g}" for times in (plain, ours)),
            *(f"{median(np.divide(ours, times)):.2f}" for times in (plain, widened)),
            "≤ 1.3",
        ]


if __name__ == "__main__":
    for row in chain([HEADER], rows()):
        print(" | ".join(row), flush=True)
