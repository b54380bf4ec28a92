"""What a physicist would write. Each loop runs one walker, and returns its late share of time on the trap."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

Loop = Callable[[float, float, float, int, int, Any], float]


@numba.njit(cache=True)
def _line(q: float, gamma: float, mu: float, t_max: int, history: Any) -> float:
    x = history[0] = late = 0
    for t in range(t_max):
        if x == 0 and np.random.random() < gamma:
            pass
        elif np.random.random() < q:
            x = history[np.random.randint(0, t + 1)]
        else:
            length = 1 if mu == 2 else np.random.zipf(1 + mu)
            x += length if np.random.random() < 0.5 else -length
        history[t + 1] = x
        late += x == 0 and t >= t_max // 2
    return late / (t_max - t_max // 2)


@numba.njit(cache=True)
def _cube(q: float, gamma: float, mu: float, t_max: int, history: Any) -> float:
    x = y = z = late = 0
    history[0] = 0
    for t in range(t_max):
        if x == y == z == 0 and np.random.random() < gamma:
            pass
        elif np.random.random() < q:
            past = np.random.randint(0, t + 1)
            x, y, z = history[past, 0], history[past, 1], history[past, 2]
        else:
            length = 1 if mu == 2 else np.random.zipf(1 + mu)
            step, axis = length if np.random.random() < 0.5 else -length, np.random.randint(0, 3)
            x, y, z = x + step * (axis == 0), y + step * (axis == 1), z + step * (axis == 2)
        history[t + 1, 0], history[t + 1, 1], history[t + 1, 2] = x, y, z
        late += x == y == z == 0 and t >= t_max // 2
    return late / (t_max - t_max // 2)


def plain_numba(q: float, gamma: float, mu: float, d: int, t_max: int, history: Any) -> float:
    return (
        _line(q, gamma, mu, t_max, history) if d == 1 else _cube(q, gamma, mu, t_max, history.reshape(-1, 3))
    )


def compile_c() -> tuple[Loop, Loop]:
    """The plain loop in C, and the floor."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(__file__).with_name("plain.c"), f"{folder}/plain.so"
        subprocess.run(
            ["cc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", target, "-lm"], check=True
        )
        library = ctypes.CDLL(target)
    for function in (library.plain, library.floor_loop):
        function.argtypes = [*[ctypes.c_double] * 3, *[ctypes.c_int64] * 2, np.ctypeslib.ndpointer(np.int64)]
        function.restype = ctypes.c_double
    return library.plain, library.floor_loop
