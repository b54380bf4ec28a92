"""The step engine, with all its recording, against a plain numba loop of the same model on one core."""

# The plain loops draw from np.random, as those of baselines.py do.
# ruff: noqa: NPY002

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from statistics import median
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from benchmarks.baselines import plain_numba
from memwalk_kernels import walks
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.source import ModelFile
from memwalk_kernels.steps.landscape import Landscape
from memwalk_kernels.steps.spaces import Box, Graph, Ring

HEADER = ["model", "numba ns", "memwalk ns", "× numba", "least"]
GAMMA, T_MAX, REPEATS = 0.7, 10**5, 3
Q = np.linspace(0.05, 0.9, 32).tolist()

PAPER = """
def step(x, past, jump, u, v, q, gamma):
    if x == 0 and u < gamma:
        return x
    if v < q:
        return past
    return x + jump
"""
LOOK_UP = PAPER.replace("gamma):", "hold):").replace("x == 0 and u < gamma", "u < hold[x % len(hold)]")

Holds, Sites = NDArray[np.float64], NDArray[np.int64]

# Each loop runs one walker or group, and returns its late share of time on the origin.


@numba.njit(cache=True)
def _on_a_table(q: float, t_max: int, history: Sites, hold: Holds) -> float:
    """The holds repeat along the line."""
    x = history[0] = late = 0
    for t in range(t_max):
        gamma = hold[x % len(hold)]
        if gamma > 0 and np.random.random() < gamma:
            pass
        elif np.random.random() < q:
            x = history[np.random.randint(0, t + 1)]
        else:
            x += 1 if np.random.random() < 0.5 else -1
        history[t + 1] = x
        late += x == 0 and t >= t_max // 2
    return late / (t_max - t_max // 2)


@numba.njit(cache=True)
def _between_ends(q: float, t_max: int, history: Sites, end: int, wraps: bool) -> float:
    """A ring or a box from −end to end."""
    x = history[0] = late = 0
    for t in range(t_max):
        if x == 0 and np.random.random() < GAMMA:
            pass
        elif np.random.random() < q:
            x = history[np.random.randint(0, t + 1)]
        else:
            jump = 1 if np.random.random() < 0.5 else -1
            if abs(x + jump) <= end:
                x += jump
            else:
                x = -x if wraps else x - jump
        history[t + 1] = x
        late += x == 0 and t >= t_max // 2
    return late / (t_max - t_max // 2)


@numba.njit(cache=True)
def _on_a_graph(q: float, t_max: int, history: Sites, starts: Sites, neighbours: Sites) -> float:
    x = history[0] = late = 0
    for t in range(t_max):
        if x == 0 and np.random.random() < GAMMA:
            pass
        elif np.random.random() < q:
            x = history[np.random.randint(0, t + 1)]
        else:
            x = neighbours[np.random.randint(starts[x], starts[x + 1])]
        history[t + 1] = x
        late += x == 0 and t >= t_max // 2
    return late / (t_max - t_max // 2)


@numba.njit(cache=True)
def _in_a_group(q: float, t_max: int, room: Sites, members: int, rho: float, hold: Holds) -> float:
    """In a box with a site for each of the holds."""
    history, end, late = room[: members * (t_max + 1)].reshape(-1, members), len(hold) // 2, 0
    history[0] = 0
    for t in range(t_max):
        for member in range(members):
            x = history[t, member]
            if hold[x + end] > 0 and np.random.random() < hold[x + end]:
                pass
            elif np.random.random() < q:
                other = (
                    (member + np.random.randint(1, members)) % members if np.random.random() < rho else member
                )
                x = history[np.random.randint(0, t + 1), other]
            else:
                jump = 1 if np.random.random() < 0.5 else -1
                x += jump if abs(x + jump) <= end else -jump
            history[t + 1, member] = x
            late += x == 0 and t >= t_max // 2
    return late / members / (t_max - t_max // 2)


class Case(NamedTuple):
    name: str
    walk: walks.Walk
    loop: Callable[[float, int, Sites], float]  # of q, t_max and room for the history
    walkers: int
    least: str


def _cases() -> list[Case]:
    rng = np.random.default_rng(0)
    base = walks.Walk(Q, [GAMMA] * 32, [1] * 32, 2, (0,), (0, 0), Schedule(T_MAX), 1)
    paper, table = replace(base, model=ModelFile(PAPER)), np.append(GAMMA, rng.uniform(0, 0.6, 100))
    look_up = replace(base, model=ModelFile(LOOK_UP, {"hold": table}))
    landscape = Landscape(0.025, (0, 0.9), seed=0)
    drawn = landscape.holds(np.fft.ifftshift(np.arange(-2048, 2048))[:, None])
    drawn[0] = GAMMA
    graph = Graph.from_edges([*((k, (k + 1) % 1000) for k in range(1000)), *rng.integers(0, 1000, (1000, 2))])
    traps, in_box = {-12: 0.5, -3: 0.7, 8: 0.9}, np.zeros(41)
    in_box[np.array([0, *traps]) + 20] = [GAMMA, *traps.values()]
    listed = tuple(((site,), gamma) for site, gamma in traps.items())
    group = replace(base, space=Box(20), traps=listed, group=8, rho=[0.5] * 32)

    def line(q: float, t_max: int, history: Sites) -> float:
        return plain_numba(q, GAMMA, 2.0, 1, t_max, history)

    def foragers(q: float, t_max: int, history: Sites) -> float:
        return _in_a_group(q, t_max, history, 8, 0.5, in_box)

    return [
        Case("the paper's rule as a step", paper, line, 400, "75; aim 150"),
        Case("with a look-up in a table", look_up, lambda *given: _on_a_table(*given, table), 150, "25"),
        Case("one cell", paper.cells(slice(9, 10)), line, 600, "5"),
        Case(
            "ring", replace(base, space=Ring(101)), lambda *given: _between_ends(*given, 50, True), 400, "75"
        ),
        Case("box", replace(base, space=Box(20)), lambda *given: _between_ends(*given, 20, False), 400, "75"),
        Case(
            "landscape",
            replace(base, landscape=landscape),
            lambda *given: _on_a_table(*given, drawn),
            150,
            "25",
        ),
        Case(
            "graph of 1,000 nodes",
            replace(base, space=graph),
            lambda *given: _on_a_graph(*given, graph.starts, graph.neighbours),
            100,
            "25",
        ),
        Case("group of 8 in a box with four traps", group, foragers, 24, "40"),
    ]


def _check_same_model(case: Case) -> None:
    """A ratio means nothing if the loop walks another walk."""
    walkers, t_max = 1000, 400
    walk = replace(case.walk.cells(slice(1)), q=[0.4], schedule=Schedule(t_max))
    shares = [case.loop(0.4, t_max, np.empty(walk.group * (t_max + 1), np.int64)) for _ in range(walkers)]
    ours = walks.run(walk, range(walkers))["octaves"].sums[0, 1, 0] / (walkers * walk.group * t_max // 2)
    if abs(np.mean(shares) - ours) > 5 * np.std(shares) * (2 / walkers) ** 0.5:
        raise SystemExit(f"{case.name}: the loop gives P0 = {np.mean(shares)}, and memwalk {ours}")


def _nanoseconds(run: Callable[[], object], steps: int) -> float:
    start = time.thread_time()
    run()
    return (time.thread_time() - start) / steps * 1e9


def _row(case: Case) -> list[str]:
    """Times are for one step of one member in one cell."""
    walk, history = case.walk, np.ones(case.walk.group * (T_MAX + 1), np.int64)
    values = np.resize(walk.q, 32)
    _check_same_model(case)
    walks.run(walk, range(1))
    pairs = [
        (
            _nanoseconds(
                lambda: [case.loop(q, T_MAX, history) for q in values], len(values) * T_MAX * walk.group
            ),
            _nanoseconds(
                lambda: walks.run(walk, range(case.walkers)), len(walk.q) * case.walkers * T_MAX * walk.group
            ),
        )
        for _ in range(REPEATS)
    ]
    slow, ours = map(median, zip(*pairs, strict=True))
    return [case.name, f"{slow:.1f}", f"{ours:.3g}", f"{slow / ours:.{int(slow / ours < 20)}f}", case.least]


def rows() -> Iterator[list[str]]:
    return map(_row, _cases())


if __name__ == "__main__":
    for row in chain([HEADER], rows()):
        print(" | ".join(row), flush=True)
