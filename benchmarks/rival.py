"""`memwalk run` beside Snakemake, and beside xyzpy with the plain numba loop, which a physicist would use otherwise."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.baselines import plain_numba

GRID = {"q": np.linspace(0.05, 0.9, 32).round(6).tolist(), "mu": [0.5, 2.0], "seed": [0, 1]}
GAMMA = 0.7


def _cell(q: float, mu: float, seed: int, t_max: int, walkers: int) -> float:
    history = np.empty(t_max + 1, np.int64)
    return float(np.mean([plain_numba(q, GAMMA, mu, 1, t_max, history) for _ in range(walkers)]))


def _with_xyzpy(t_max: int, walkers: int, target: str) -> None:
    import xyzpy

    runner = xyzpy.Runner(_cell, "p0", constants={"t_max": t_max, "walkers": walkers})
    runner.run_combos(GRID, num_workers=2, verbosity=0).to_netcdf(target, engine="h5netcdf")


def beside_xyzpy(scratch: Path) -> Iterator[list[str]]:
    """From each command to its end, in turns, with everything compiled."""
    from benchmarks.measure import run, seconds_of

    for t_max, walkers, repeats, target in ((1000, 10, 3, "≤ 2"), (10**5, 200, 1, "≤ 0.067")):
        config = {"grid": GRID | {"gamma": GAMMA, "d": 1}, "t_max": t_max, "walkers": walkers}
        command = [sys.executable, "-m", __spec__.name, t_max]
        run(scratch, config | {"walkers": 1})
        seconds_of(*command, 1, scratch / "rival.nc")
        pairs = [
            (run(scratch, config, "--cores", 2), seconds_of(*command, walkers, scratch / "rival.nc"))
            for _ in range(repeats)
        ]
        end, dataset, theirs = map(median, zip(*((r.to_end, r.to_dataset, x) for r, x in pairs), strict=True))
        name = f"128 cells, t = {t_max:,}, {walkers} walkers: time over xyzpy's"
        yield [name, f"{end / theirs:.2g} ({end:.1f} s / {theirs:.1f} s)", target]
        yield ["the same, to sweep.zarr", f"{dataset / theirs:.2g} ({dataset:.1f} s)", ""]


def under_snakemake(scratch: Path) -> Iterator[list[str]]:
    """The tiny sweep through both entry points, in turns, each into an empty store."""
    from benchmarks.measure import MEMWALK, seconds_of
    from memwalk.system.shipped import SNAKEFILE

    sweep = scratch / "tiny.yaml"
    sweep.write_text(json.dumps({"grid": GRID | {"gamma": GAMMA, "d": 1}, "t_max": 1000, "walkers": 10}))
    commands = (
        [*MEMWALK, "run", sweep, "--cores", 2],
        [sys.executable, "-m", "snakemake", "-s", SNAKEFILE, "--cores", 2, "--configfile", sweep],
    )
    pairs = [[seconds_of(*words, cwd=tempfile.mkdtemp(dir=scratch)) for words in commands] for _ in range(3)]
    plain, snakemake = map(median, zip(*pairs, strict=True))
    result = f"{snakemake / plain:.2f} ({snakemake:.1f} s / {plain:.1f} s)"
    yield ["128 cells, t = 1,000, 10 walkers: Snakemake over `memwalk run`", result, "≤ 1.75"]


if __name__ == "__main__":
    _with_xyzpy(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
