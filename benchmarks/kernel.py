"""`memwalk.simulate`, with its default recording, against the plain loops on one core."""

import json
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import memwalk
from benchmarks.baselines import Loop, compile_c, plain_numba

GAMMA, REPEATS = 0.7, 5
HEADER = [
    "case",
    "numba ns",
    "C ns",
    "floor ns",
    "memwalk ns",
    "× numba",
    "× C",
    "AVX2 × numba",
    "least / aim",
]


class Case(NamedTuple):
    mu: float
    d: int
    t_max: int
    cells: int
    walkers: int
    target: str
    streams: str = "common"

    @property
    def q(self) -> Any:
        return np.linspace(0.05, 0.9, self.cells) if self.cells > 1 else np.array([0.3])

    def __str__(self) -> str:
        words = ["nearest" if self.mu == 2 else f"μ = {self.mu}", f"d = {self.d}"]
        if self.t_max == 10**7:
            words.append("t = 1e7")
        if self.streams == "independent":
            words.append("independent")
        if self.cells != 32:
            words.append("1 cell" if self.cells == 1 else f"{self.cells} cells")
        return ", ".join(words)


CASES = [
    Case(2, 1, 10**5, 32, 2500, "120 / 250"),
    Case(0.5, 1, 10**5, 32, 1500, "100 / 200"),
    Case(2, 3, 10**5, 32, 1500, "60 / 150"),
    Case(0.5, 3, 10**5, 32, 400, "150"),
    Case(2, 1, 10**7, 32, 16, "40 / 80"),
    Case(0.5, 1, 10**7, 32, 8, "40 / 80"),
    Case(2, 1, 10**5, 1, 5000, "25 / 40"),
    Case(0.5, 1, 10**5, 1, 3000, "8 / 25"),
    Case(2, 1, 10**5, 32, 160, "25", "independent"),
    Case(0.5, 1, 10**5, 32, 104, "25", "independent"),
    *(Case(mu, 1, 10**5, cells, 2000, "") for cells in (5, 19) for mu in (2, 0.5)),
]


class Job(NamedTuple):
    run: Callable[[], object]
    steps: int

    def nanoseconds(self) -> float:
        start = time.perf_counter()
        self.run()
        return (time.perf_counter() - start) / self.steps * 1e9


def loop_job(loop: Loop, case: Case) -> Job:
    """Long runs take 4 values of q that cover the same range evenly."""
    values = case.q if case.t_max < 10**7 else case.q.reshape(4, -1).mean(axis=1)
    values = np.tile(values, max(1, 64 * 10**5 // (len(values) * case.t_max)))
    history = np.ones((case.t_max + 1) * case.d, np.int64)
    loop(0.5, GAMMA, float(case.mu), case.d, 10, history)

    def run() -> list[float]:
        return [loop(q, GAMMA, float(case.mu), case.d, case.t_max, history) for q in values]

    return Job(run, len(values) * case.t_max)


def memwalk_job(case: Case) -> Job:
    settings: dict[str, Any] = {"q": case.q, "gamma": GAMMA, "mu": case.mu, "d": case.d, "seed": 0}
    settings |= {"t_max": case.t_max, "streams": case.streams}
    memwalk.simulate(**settings, walkers=8 if case.t_max < 10**7 else 1)  # fewer take another kernel
    steps = case.cells * case.walkers * case.t_max
    return Job(lambda: memwalk.simulate(**settings, walkers=case.walkers), steps)


def in_turns(*jobs: Job) -> NDArray[np.float64]:
    """Nanoseconds a step, [job, repeat]. A shared host changes pace, so a ratio is taken within each repeat."""
    return np.transpose([[job.nanoseconds() for job in jobs] for _ in range(REPEATS)])


def speed_up(case: Case) -> float:
    slow, ours = in_turns(loop_job(plain_numba, case), memwalk_job(case))
    return float(np.median(slow / ours))


def _speed_up_with_avx2(index: int) -> float:
    """The same CPU, with the kernel and the plain loop compiled for AVX2 alone."""
    if platform.machine() != "x86_64":
        return float("nan")
    environment = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+bmi2"}
    return float(subprocess.check_output([sys.executable, "-m", __spec__.name, str(index)], env=environment))


def check_same_model(loop: Loop) -> None:
    """A ratio means nothing if the baseline walks another walk."""
    for mu, d in ((2.0, 1), (0.5, 1), (2.0, 3), (0.5, 3)):
        shares = [loop(0.4, GAMMA, mu, d, 1000, np.empty(1001 * d, np.int64)) for _ in range(4000)]
        ours = memwalk.simulate(q=0.4, gamma=GAMMA, mu=mu, d=d, seed=0, t_max=1000, walkers=4000)
        if abs(np.mean(shares) - ours.p0.item()) > 5 * 2**0.5 * ours.p0_err.item():
            raise SystemExit(f"a baseline gives P0 = {np.mean(shares)}, and memwalk {ours.p0.item()}")


def rows() -> Iterator[list[str]]:
    plain_c, floor = compile_c()
    check_same_model(plain_numba)
    check_same_model(plain_c)
    for index, case in enumerate(CASES):
        loops = [loop_job(loop, case) for loop in (floor, plain_c, plain_numba)]
        least, c, slow, ours = in_turns(*loops, memwalk_job(case))
        ratios = np.median(slow / ours), np.median(c / ours), _speed_up_with_avx2(index)
        yield [
            str(case),
            *(f"{np.median(times):.1f}" for times in (slow, c, least)),
            f"{np.median(ours):.3g}",
            *(f"{ratio:.{int(ratio < 30)}f}" for ratio in ratios),
            case.target,
        ]


if __name__ == "__main__":
    print(json.dumps(speed_up(CASES[int(sys.argv[1])])))
