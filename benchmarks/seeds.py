"""What `target_error` saves, and whether stopping on the scatter biases a result."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.measure import run
from memwalk import simulate
from memwalk.config import load_sweep
from memwalk.store.stopping import seeds_wanted
from memwalk.store.survey import list_parts, read_all
from memwalk.system.shipped import DEFAULT_CONFIG

TARGET, POOL = 1e-3, 40
RUNS, WALKERS = 10_000, 100


def target_saving(scratch: Path) -> Iterator[list[str]]:
    """The default sweep to an error of 1e-3, against as many seeds everywhere as its worst point needs."""
    default = load_sweep(DEFAULT_CONFIG).model_dump(mode="json")
    config = default | {"grid": default["grid"] | {"seed": list(range(POOL))}, "target_error": TARGET}
    done = run(scratch, config, "--cores", 2)
    seeds = xr.open_zarr(done.out / "sweep/sweep.zarr").seeds_used.values
    parts = list(read_all(list_parts(done.out / "cells")))
    spent = sum(part.provenance["cpu_seconds"] for part in parts)  # with any seed that was computed in vain
    first = sum(part.provenance["cpu_seconds"] * np.mean(np.equal(part.columns["seed"], 0)) for part in parts)
    most = int(seeds.max())
    yield ["seeds a point: median, most", f"{np.median(seeds):.0f}, {most}", ""]
    yield [f"cells used, over those of {most} seeds everywhere", f"{seeds.mean() / most:.2f}", ""]
    yield [
        f"CPU time, over {most} times that of the first seed",
        f"{spent / first / most:.2f} ({spent:.0f} s)",
        "",
    ]


def target_bias(_: Path) -> Iterator[list[str]]:
    """Many runs of walkers drawn from the `p0_distribution` of a real cell, each stopped by the rule."""
    cells = simulate(
        q=[0.05, 0.1, 0.3], gamma=0.9, mu=0.5, d=1, seed=0, t_max=1e4, walkers=40_000, x0=[[0], [5]]
    )
    rng = np.random.default_rng(0)
    for q, x0 in ((0.3, 0), (0.1, 0), (0.05, 0), (0.3, 5), (0.1, 5)):
        cell = cells.sel(q=q, x0=x0).squeeze()
        values, weights = (cell.share + cell.share_lo).values / 2, cell.p0_distribution.values
        truth, spread = weights @ values, np.sqrt(np.cov(values, aweights=weights, ddof=0))
        sums = rng.multinomial(WALKERS, weights, (RUNS, POOL)) @ np.column_stack([values, values**2])
        seeds = seeds_wanted(sums, WALKERS, spread / np.sqrt(500))
        mean, square = sums.cumsum(axis=1)[np.arange(RUNS), seeds - 1].T / (seeds * WALKERS)
        error = np.sqrt(np.mean((square - mean**2) / (seeds * WALKERS - 1)))
        result = f"{(mean.mean() - truth) / error:+.2f}; {mean.std() / error:.2f}"
        yield [f"q = {q}, x0 = {x0}, P0 = {truth:.2g}: bias over error; scatter over error", result, "0; 1"]
