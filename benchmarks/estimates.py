"""The CPU time that `memwalk status` foresees before anything is stored, against the time that the kernels take."""

import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from statistics import median

import numpy as np

from memwalk.config import sweep_from_mapping
from memwalk.execution.compute import run_batch
from memwalk.execution.plan import form_batches
from memwalk.store.grid_index import GridIndex
from memwalk_kernels.speed import measure, slowness

HEADER = ["case", "estimate, s", "actual, s", "ratio", "if measured just then", "aim"]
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
_CONFIGS = Path(__file__).parents[1] / "config"
_DRIFT: dict[str, object] = {"model": str(_CONFIGS / "models/drift.py"), "parameters": {"wind": 0.3}}
_TIRING: dict[str, object] = {
    "model": str(_CONFIGS / "models/tiring.py"),
    "parameters": {"stamina": np.arange(1, 33)},
    "q": 0,
    "mu": 0.5,
    "walkers": 32,
}
_PATCHES: dict[str, object] = {
    "model": str(_CONFIGS / "models/patches.py"),
    "data": {"hold": str(_CONFIGS / "data/hold.csv")},
    "walkers": 8,
}
_LANDSCAPE: dict[str, object] = {"landscape": {"density": 0.025, "gamma": [0, 0.9]}}
CASES: dict[str, dict[str, object]] = {
    "nearest": {},
    "nearest, d = 3": {"d": 3},
    "μ = 0.5": {"mu": 0.5},
    "μ = 0.5, d = 3": {"mu": 0.5, "d": 3, "walkers": 32},
    "t = 100, 10 walkers": {"t_max": 100, "walkers": 10, "seed": list(range(100))},
    "t = 1e3": {"t_max": 1000, "walkers": 2000},
    "t = 1e7": {"t_max": 10**7, "walkers": 4},
    "1 cell": {"q": 0.3, "walkers": 400},
    "1 cell, μ = 0.5": {"q": 0.3, "mu": 0.5, "walkers": 200},
    "1 cell, t = 1e7": {"q": 0.3, "t_max": 10**7, "walkers": 2},
    "independent": {"streams": "independent", "walkers": 16},
    "independent, μ = 0.5": {"streams": "independent", "mu": 0.5, "walkers": 16},
    "depletion": {"tau": 0.5},
    "history": {"history": 65_536, "t_max": 10**30, "walkers": 4},
    "history, μ = 0.5": {"history": 65_536, "t_max": 10**30, "mu": 0.5, "walkers": 2},
    "forgetting": {"forget_power": 0.5},
    "forgetting, μ = 0.5": {"forget_power": 0.5, "mu": 0.5, "walkers": 32},
    "forgetting, 1 cell": {"forget_power": 0.5, "q": 0.3, "walkers": 200},
    "4 traps": {"traps": _TRAPS},
    "4 traps, μ = 0.5": {"traps": _TRAPS, "mu": 0.5},
    "distinct sites": {"record": {"distinct": True}, "walkers": 8},
    "a step rule": _DRIFT | {"walkers": 400},
    "a step rule, 1 cell": _DRIFT | {"q": 0.3, "walkers": 400},
    "a step rule with a state, μ = 0.5": _TIRING,
    "a step rule with a table and an observable": _PATCHES,
    "a step rule with an observable": {"model": str(_CONFIGS / "models/step.py"), "walkers": 8},
    "a whole path": {"model": str(_CONFIGS / "models/base.py"), "q": 0.3},
    "ring": {"ring": 21, "walkers": 400},
    "ring, μ = 0.5": {"ring": 21, "mu": 0.5, "walkers": 400},
    "box, d = 2": {"box": 10, "d": 2, "walkers": 400},
    "box, d = 3": {"box": 3, "d": 3, "walkers": 200},
    "ring, d = 2": {"ring": 21, "d": 2, "walkers": 200},
    "landscape, d = 2": _LANDSCAPE | {"d": 2},
    "graph": {"graph": str(_CONFIGS / "data/network.csv")},
    "landscape": _LANDSCAPE,
    "landscape, μ = 0.5": _LANDSCAPE | {"mu": 0.5, "walkers": 32},
    "group": {"group": 4, "rho": 0.3, "walkers": 32},
    "group, 1 cell": {"group": 8, "rho": 0.3, "q": 0.3, "walkers": 32},
    "group in a box with traps": {"group": 8, "rho": 0.3, "box": 20, "traps": _TRAPS, "walkers": 16},
}


def seconds(case: dict[str, object]) -> tuple[float, float, float]:
    """The estimate and the true time; and their ratio if the machine is measured anew after each run.

    A shared host changes pace, and only the last says how good the fit is. Of five runs the first may compile.
    """
    sweep = sweep_from_mapping(_USUAL | case, "benchmark")
    cells = GridIndex(sweep).cells()
    batches = [batch for recipe in cells for batch in form_batches(recipe, cells[recipe], 2 * 10**9)]

    def once() -> float:
        start = time.thread_time()
        for batch in batches:
            run_batch(batch, range(sweep.walkers))
        return time.thread_time() - start

    runs = [(once(), measure()) for _ in range(5)]
    fitted = sum(batch.seconds for batch in batches)
    actual = median(seconds for seconds, _ in runs)
    return fitted * slowness(), actual, median(fitted * pace / seconds for seconds, pace in runs)


def rows() -> Iterator[list[str]]:
    for name, case in CASES.items():
        estimate, actual, just_then = seconds(case)
        ratios = f"{estimate / actual:.2f}", f"{just_then:.2f}"
        yield [name, f"{estimate:.3g}", f"{actual:.3g}", *ratios, "0.67 to 1.5"]


if __name__ == "__main__":
    for row in chain([HEADER], rows()):
        print(" | ".join(row), flush=True)
