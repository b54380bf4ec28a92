"""The CPU time that `memwalk status` foresees before anything is stored, against the time that the kernels take."""

import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from memwalk.config import sweep_from_mapping
from memwalk.execution.compute import run_batch
from memwalk.execution.plan import form_batches
from memwalk.store.grid_index import GridIndex
from memwalk_kernels.speed import slowness

HEADER = ["case", "estimate, s", "actual, s", "ratio", "aim"]
_USUAL = {
    "q": np.linspace(0.05, 0.9, 32),
    "gamma": 0.7,
    "mu": 2,
    "d": 1,
    "seed": 0,
    "t_max": 10**5,
    "walkers": 96,
}
_TRAPS = [{"at": [site], "gamma": 0.6} for site in (5, -3, 9, -12)]
_EXAMPLES = Path(__file__).parents[1] / "config" / "models"
CASES: dict[str, dict[str, object]] = {
    "nearest": {},
    "nearest, d = 3": {"d": 3},
    "μ = 0.5": {"mu": 0.5},
    "μ = 0.5, d = 3": {"mu": 0.5, "d": 3, "walkers": 32},
    "t = 1e3": {"t_max": 1000, "walkers": 2000},
    "t = 1e7": {"t_max": 10**7, "walkers": 2},
    "1 cell": {"q": 0.3, "walkers": 400},
    "1 cell, μ = 0.5": {"q": 0.3, "mu": 0.5, "walkers": 200},
    "1 cell, t = 1e7": {"q": 0.3, "t_max": 10**7, "walkers": 2},
    "independent": {"streams": "independent", "walkers": 16},
    "depletion": {"tau": 0.5},
    "history": {"history": 65_536, "t_max": 10**30, "walkers": 4},
    "forgetting": {"forget_power": 0.5},
    "forgetting, μ = 0.5": {"forget_power": 0.5, "mu": 0.5, "walkers": 32},
    "forgetting, 1 cell": {"forget_power": 0.5, "q": 0.3, "walkers": 200},
    "4 traps": {"traps": _TRAPS},
    "a step rule": {"model": str(_EXAMPLES / "step.py")},
    "a step rule, 1 cell": {"model": str(_EXAMPLES / "step.py"), "q": 0.3},
    "a whole path": {"model": str(_EXAMPLES / "base.py"), "q": 0.3},
    "ring": {"ring": 21},
    "landscape": {"landscape": {"density": 0.025, "gamma": [0, 0.9]}, "walkers": 32},
    "group": {"group": 4, "rho": 0.3, "walkers": 16},
}


def seconds(case: dict[str, object]) -> tuple[float, float]:
    """The estimate, and the least of three runs, of which the first compiles."""
    sweep = sweep_from_mapping(_USUAL | case, "benchmark")
    cells = GridIndex(sweep).cells()
    batches = [batch for recipe in cells for batch in form_batches(recipe, cells[recipe], 2 * 10**9)]

    def once() -> float:
        start = time.thread_time()
        for batch in batches:
            run_batch(batch, range(sweep.walkers))
        return time.thread_time() - start

    return sum(batch.seconds for batch in batches) * slowness(), min(once() for _ in range(3))


def rows() -> Iterator[list[str]]:
    for name, case in CASES.items():
        estimate, actual = seconds(case)
        yield [name, f"{estimate:.3g}", f"{actual:.3g}", f"{estimate / actual:.2f}", "0.67 to 1.5"]


if __name__ == "__main__":
    for row in chain([HEADER], rows()):
        print(" | ".join(row), flush=True)
