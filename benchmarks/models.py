"""A step with forgetting or several traps against one of the base model, and a user's rule against its own loop."""

import inspect
import runpy
import time
from collections.abc import Callable, Iterator
from itertools import chain, product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from memwalk_kernels import layout, walks
from memwalk_kernels.lattice import Walk, run
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.source import ModelFile

GRID, GAMMA, SCHEDULE = np.linspace(0.05, 0.9, 32).tolist(), 0.7, Schedule(10**5)
WALKERS, REPEATS = range(40), 9
EXAMPLES = Path(__file__).parents[1] / "config" / "models"
HEADER = ["model", "case", "bytes, base / model", "base ns", "model ns", "ratio", "at equal width", "aim"]
MODELS: dict[str, tuple[dict[str, Any], str]] = {
    "4 traps and the origin": ({"traps": (((5,), 0.8), ((-3,), 0.6), ((9,), 0.5), ((-12,), 0.75))}, "≤ 1.5"),
    "forget_power 0.5": ({"forget_power": 0.5}, "≤ 1.5"),
    "forget_power 1.5": ({"forget_power": 1.5}, "≤ 1.5"),
    "forget_time 50": ({"forget_time": 50}, "≤ 1.5"),
}


def _interleaved(jobs: list[Callable[[], object]], cells: int) -> list[list[float]]:
    """Nanoseconds of this thread's CPU for a step of one cell, [job, repeat], after a round that compiles."""

    def once(job: Callable[[], object]) -> float:
        start = time.thread_time()
        job()
        return (time.thread_time() - start) * 1e9 / (cells * len(WALKERS) * SCHEDULE.t_max)

    rounds = [[once(job) for job in jobs] for _ in range(1 + REPEATS)]
    return np.transpose(rounds[1:]).tolist()


def _job(q: list[float], mu: float, size: int, **model: Any) -> Callable[[], object]:
    """The cells in batches of as many lanes as a sweep would use."""
    cells = Walk(q, [GAMMA] * len(q), [1] * len(q), mu, (0,), (0, 0), SCHEDULE, size, **model)
    lanes = layout.most_lanes(1, size, SCHEDULE.t_max, 2**30)
    return lambda: [run(cells.cells(slice(i, i + lanes)), WALKERS) for i in range(0, len(q), lanes)]


def _built_in(name: str, mu: float, q: list[float]) -> list[str]:
    """A walk that forgets spreads further and needs wider coordinates, so the base is timed in that width too."""
    model, aim = MODELS[name]
    narrow = layout.coordinate_bytes(min(q), mu, SCHEDULE.t_max, 0)
    wide = layout.coordinate_bytes(min(q), mu, SCHEDULE.t_max, 12, forgets="traps" not in model)
    jobs = [_job(q, mu, narrow), _job(q, mu, wide), _job(q, mu, wide, **model)]
    base, widened, ours = _interleaved(jobs, len(q))
    return [
        name,
        f"{'nearest' if mu == 2 else f'μ = {mu}'}, {f'{len(q)} cells' if len(q) > 1 else f'q = {q[0]}'}",
        f"{narrow} / {wide}",
        *(f"{median(times):.3g}" for times in (base, ours)),
        *(f"{median(np.divide(ours, times)):.2f}" for times in (base, widened)),
        aim,
    ]


def _own_rule(name: str, d: int, **own: float) -> list[str]:
    """The base here is the rule's bare loop: no checks, no seeding and no recording."""
    file, rng = EXAMPLES / name, np.random.Generator(np.random.SFC64(0))
    source, loop = file.read_text(), runpy.run_path(str(file))["walk"]
    values = {"t_max": SCHEDULE.t_max, "q": 0.3, "gamma": GAMMA, "mu": 2, "d": d, "x0": (0,) * d} | own
    given = values | {"x0": np.zeros(d, np.int64)}
    arguments = [given[argument] for argument in list(inspect.signature(loop).parameters)[1:]]
    parameters = {name: [value] for name, value in own.items()}
    walk = walks.Walk(
        [0.3], [GAMMA], [1], 2, (0,) * d, (0, 0), SCHEDULE, 8, model=ModelFile(source), parameters=parameters
    )
    jobs = [
        lambda: [len(loop(rng, *arguments)) for _ in WALKERS],
        lambda: walks.run(walk, WALKERS),
    ]
    alone, ours = _interleaved(jobs, 1)
    times = (f"{median(times):.3g}" for times in (alone, ours))
    return [name, f"d = {d}", "", *times, f"{median(np.divide(ours, alone)):.2f}", "", "≤ 1.3"]


def rows() -> Iterator[list[str]]:
    for name, mu, q in product(MODELS, (2, 0.5), (GRID, [0.3])):
        yield _built_in(name, mu, q)
    yield from (_own_rule("base.py", d) for d in (1, 3))
    yield _own_rule("ring.py", 1, L=21.0)


if __name__ == "__main__":
    for row in chain([HEADER], rows()):
        print(" | ".join(row), flush=True)
