"""`python -m benchmarks.threshold cost|curves [FOLDER]`: the tables of docs/threshold.md.

Run `cost` twice, and take the second result: the first compiles. `curves` takes about ten minutes of CPU time.
With a folder it keeps its store there, and resumes.
"""

import contextlib
import io
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import memwalk
from benchmarks.__main__ import print_table
from benchmarks.measure import MEMWALK

LONG = Path(__file__).parents[1] / "config" / "long.yaml"
Walk = tuple[float, float, int, float]  # γ, μ, d, τ

# The constants of the method were not chosen on any of these.
WITH_THRESHOLD: list[Walk] = [
    *[(0.5, 0.3, 1, 1), (0.9, 0.4, 1, 1), (0.7, 0.6, 1, 1), (0.4, 0.5, 1, 1), (0.85, 0.7, 1, 1)],
    *[(0.6, 1, 2, 1), (0.8, 0.8, 2, 1), (0.4, 1.2, 2, 1), (0.9, 1.4, 2, 1), (0.3, 0.5, 2, 1)],
    *[(0.5, 1, 3, 1), (0.75, 1.5, 3, 1), (0.4, 2, 3, 1), (0.55, 2, 3, 1), (0.85, 2, 3, 1)],
    *[(0.3, 2, 4, 1), (0.6, 2, 4, 1), (0.9, 2, 4, 1), (0.25, 2, 5, 1), (0.7, 2, 5, 1), (0.93, 2, 5, 1)],
    *[(0.9, 0.5, 1, 0.3), (0.6, 0.4, 1, 0.5), (0.7, 0.6, 1, 0.2), (0.95, 0.3, 1, 0.05), (0.85, 1, 2, 0.1)],
    *[
        (0.5, 1, 3, 0.4),
        (0.8, 2, 3, 0.3),
        (0.9, 2, 3, 0.1),
        (0.6, 2, 4, 0.2),
        (0.7, 1.5, 4, 0.5),
        (0.8, 2, 5, 0.05),
    ],
]
WITHOUT: list[Walk] = [(0.7, 2, 1, 1), (0.9, 2, 1, 0.1), (0.5, 1.5, 1, 1), (0.6, 1, 1, 1), (0.8, 2, 2, 1)]


def _cpu_seconds(*arguments: object) -> float:
    """Of a command and its workers, from an empty store. They are looked at five times a second."""
    seconds: dict[int, float] = {}
    with tempfile.TemporaryDirectory() as out:
        command = psutil.Popen([*MEMWALK, *map(str, arguments), "--out", out])
        while command.poll() is None:
            with contextlib.suppress(psutil.Error):
                for process in [command, *command.children(recursive=True)]:
                    times = process.cpu_times()
                    seconds[process.pid] = times.user + times.system
            time.sleep(0.2)
    if command.returncode:
        sys.exit(command.returncode)
    return sum(seconds.values())


def cost() -> None:
    sweep = _cpu_seconds("run", LONG)
    search = _cpu_seconds("threshold", LONG, "--set", "q=[0.05, 0.6]", "--error", 1e-3)
    row = [f"{sweep:.1f}", f"{search:.1f}", f"{search / sweep:.2f}", "at most 3"]
    print_table(["long.yaml, CPU s", "search to ± 1e-3, CPU s", "ratio", "target"], [row])


def _searched(walks: list[Walk], out: Path, first_seed: int) -> Iterator[xr.Dataset]:
    """Each curve has seeds of its own, so that their errors are independent."""
    for number, (gamma, mu, d, tau) in enumerate(walks):
        seed = first_seed + 1000 * number
        grid = {"q": [0.02, 0.9], "gamma": gamma, "mu": mu, "d": d, "seed": range(seed, seed + 4)}
        config = {"grid": grid, "tau": tau, "t_max": 1e32, "history": 16384, "walkers": 8}
        with contextlib.redirect_stdout(io.StringIO()):
            found = memwalk.find_threshold(config, error=1e-2, cpu_hours=1 / 60, out=out, name=str(seed))
        yield found.squeeze()


def curves(out: Path) -> None:
    z_values, claimed = [], 0
    print(f"| γ | μ | d | τ | outcome | q_c | error | theory | z | low | high |\n{'|---' * 11}|")
    for walks, first_seed in ((WITH_THRESHOLD, 1000), (WITHOUT, 100_000)):
        for walk, found in zip(walks, _searched(walks, out, first_seed), strict=True):
            z = ((found.q_c - found.q_c_theory) / found.q_c_err).item()
            estimate = (f"{found[name].item():.4f}" for name in ("q_c", "q_c_err", "q_c_theory"))
            bounds = (f"{found[name].item():.3f}" for name in ("q_c_low", "q_c_high"))
            row = [*map(str, walk), found.outcome.item(), *estimate, f"{z:.1f}", *bounds]
            print(f"| {' | '.join(row)} |", flush=True)
            if walks is WITH_THRESHOLD:
                z_values.append(z)
            elif found.q_c.notnull() or found.q_c_low > 0:
                claimed += 1
    summary = [
        ["curves with an estimate", f"{np.isfinite(z_values).sum()} of {len(z_values)}", "30 or more"],
        ["root-mean-square z", f"{np.sqrt(np.nanmean(np.square(z_values))):.2f}", "under 1.4"],
        ["largest z, of either sign", f"{np.nanmax(np.abs(z_values)):.2f}", "under 4"],
        ["thresholds claimed where q_c = 0", f"{claimed} of {len(WITHOUT)}", "0"],
    ]
    print_table(["", "measured", "target"], summary)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["cost"]:
            cost()
        case ["curves", folder]:
            curves(Path(folder))
        case ["curves"]:
            with tempfile.TemporaryDirectory() as scratch:
                curves(Path(scratch))
        case _:
            sys.exit(__doc__)
