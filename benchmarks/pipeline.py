"""What the workflow adds to the kernel's time, and how it grows."""

import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import xarray as xr

from benchmarks.measure import MEMWALK, Run, run, seconds_of
from memwalk.config import load_sweep
from memwalk.display.units import format_bytes
from memwalk.system.shipped import DEFAULT_CONFIG, SNAKEFILE

HEADER = ["measure", "result", "target"]
Rows = Iterator[list[str]]


def _estimates(name: str, done: Run) -> list[str]:
    ratios = (
        done.forecast["cpu_hours"] * 3600 / done.provenance["cpu_seconds"],
        done.forecast["memory_bytes"] / done.worker_bytes,
        done.forecast["disk_bytes"] / done.disk_bytes,
    )
    return [f"estimate / actual CPU, memory, disk: {name}", ", ".join(f"{r:.2f}" for r in ratios), "0.5 to 2"]


def _speed_up(name: str, one: Run, two: Run) -> list[str]:
    first, second = (xr.open_zarr(done.out / "sweep" / "sweep.zarr") for done in (one, two))
    times = f"{one.to_dataset:.0f} s / {two.to_dataset:.0f} s"
    bits = "the same bits" if first.identical(second) else "DIFFERENT BITS"
    # What the cores lose by sharing a cache, which no scheduling can win back.
    crowding = two.provenance["cpu_seconds"] / one.provenance["cpu_seconds"]
    return [
        f"two workers over one: {name}",
        f"{one.to_dataset / two.to_dataset:.2f} ({times}), {bits}, in {crowding:.2f} times the CPU time",
        "≥ 1.85",
    ]


def overhead(scratch: Path) -> Rows:
    """On the default grid, with walkers for a minute on each of two cores."""
    default = load_sweep(DEFAULT_CONFIG).model_dump(mode="json")
    usual = run(scratch, default, "--cores", 2, cold=True)
    yield ["default sweep with no compiled kernel, command to report", f"{usual.to_end:.0f} s", "about 60 s"]

    run(scratch, default | {"walkers": 1})
    config = default | {"walkers": round(default["walkers"] * 120 / usual.provenance["cpu_seconds"])}
    two, one = (run(scratch, config, "--cores", cores) for cores in (2, 1))
    kernel = two.provenance["cpu_seconds"] / 2
    for end, seconds in (("sweep.zarr", two.to_dataset), ("report", two.to_end)):
        ratio = f"{seconds / kernel:.2f} ({seconds:.1f} s / {kernel:.1f} s)"
        yield [f"command to {end}, over kernel time a core", ratio, "≤ 1.15" * (end != "report")]
    yield _speed_up("that sweep", one, two)
    yield _estimates("that sweep", two)

    (scratch / "Snakefile").write_text("rule all:\n    input: []\n")
    snakemake = [sys.executable, "-m", "snakemake", "--cores", 2]
    sweep = usual.out / "sweep.yaml"
    commands: dict[str, list[Any]] = {
        "": snakemake,
        "memwalk run": [*MEMWALK, "run", sweep, "--out", usual.out],
        "snakemake": [*snakemake, "-s", SNAKEFILE, "--configfile", sweep, "--config", f"out={usual.out}"],
    }
    seconds = {
        name: median(seconds_of(*words, cwd=scratch) for _ in range(5)) for name, words in commands.items()
    }
    empty = seconds.pop("")
    for name, took in seconds.items():
        yield [f"unchanged `{name}`, over an empty workflow", f"{took / empty:.2f} ({took:.1f} s)", "about 1"]


def large_cell(scratch: Path) -> Rows:
    config = {
        "grid": {"q": 0.1, "gamma": 0.9, "mu": 0.5, "d": 1, "seed": 0},
        "t_max": 1e5,
        "walkers": 400_000,
    }
    one, two = (run(scratch, config, "--cores", cores) for cores in (1, 2))
    yield _speed_up("one large cell", one, two)
    yield _estimates("one large cell", two)


def many_cells(scratch: Path) -> Rows:
    grid = {"q": {"start": 0.01, "stop": 1, "num": 100}, "gamma": {"start": 0, "stop": 0.99, "num": 100}}
    config = {"grid": grid | {"mu": 2, "d": 1, "seed": list(range(100))}, "t_max": 100, "walkers": 10}
    done = run(scratch, config, "--cores", 2)
    aggregation = done.to_dataset - done.to_cells
    ratio = f"{aggregation / done.to_cells:.2f} ({aggregation:.0f} s / {done.to_cells:.0f} s)"
    yield ["a million small cells: aggregation over simulation", ratio, "≤ 3"]
    yield ["their files", f"{len(done.files):,}", "≤ 10,000"]
    yield ["memory of their driver", format_bytes(done.driver_bytes), ""]
    status = seconds_of(*MEMWALK, "status", done.out / "sweep.yaml", "--out", done.out)
    yield ["their `status`", f"{status:.1f} s", ""]
    chunk = max(path.stat().st_size for path in (done.out / "sweep/sweep.zarr/p0_t").iterdir())
    yield ["bytes read for one of their curves in t", f"at most {format_bytes(chunk)}", "small"]
    yield _estimates("those cells", done)


def long_runs(scratch: Path) -> Rows:
    for mu, t_max, q in (
        (2, 10**9, [0.3]),
        (0.5, 10**8, [0.3]),
        (0.5, 10**8, [k / 10 for k in range(2, 10)]),
    ):
        config = {"grid": {"q": q, "gamma": 0.7, "mu": mu, "d": 1, "seed": 0}, "t_max": t_max, "walkers": 1}
        done = run(scratch, config, "--cores", 1, "--memory", "2.5GB")
        point = xr.open_zarr(done.out / "sweep" / "sweep.zarr").sel(q=0.3).squeeze().load()
        name = f"t_max = {t_max:.0e}, μ = {mu}, {len(q)} × 1 walker"
        result = f"{done.provenance['cpu_seconds']} s, worker {format_bytes(done.worker_bytes)}"
        yield [name, f"{result}, p0 {point.p0:.4f} (theory {point.p0_theory:.4f})", "≤ 2.5 GB, as set"]
        yield _estimates("that run", done)
