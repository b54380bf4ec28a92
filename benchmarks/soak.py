"""`make soak [ARGS=KILLS]`: kill -9 real runs at seeded random moments, and check every sweep that then finishes.

Each sweep runs by `memwalk run` or by Snakemake. It is killed until it completes or has been struck five times, and is
then run to its end. It must equal an undisturbed run, with no stored part written again and no cell stored twice.
"""

import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil
import xarray as xr

from benchmarks.measure import MEMWALK, seconds_of
from memwalk.model.cells import from_columns
from memwalk.shipped import SNAKEFILE
from memwalk.store.format import Part
from memwalk.store.survey import list_parts, read_all

GRID = {"q": [0.1, 0.3, 0.5], "gamma": 0.7, "mu": [0.5, 2], "d": 1, "seed": list(range(5))}
CONFIG = {"grid": GRID, "t_max": 1e5, "walkers": 1500}
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", str(SNAKEFILE)]
VICTIMS: dict[str, Callable[[psutil.Process], list[psutil.Process]]] = {
    "a worker or a job": lambda run: run.children(recursive=True),
    "the command alone": lambda run: [run],
}
GROUP = "the whole group"


def _parts(out: Path) -> dict[str, int]:
    return {path.name: path.stat().st_mtime_ns for path in out.glob("cells/*.zarr.zip")}


def _strike(process: psutil.Popen, victim: str, rng: random.Random) -> bool:
    """False if there was no such victim just then."""
    with suppress(psutil.Error, ProcessLookupError, IndexError):
        if victim == GROUP:
            os.killpg(process.pid, signal.SIGKILL)
        else:
            rng.choice(VICTIMS[victim](process)).kill()
        return True
    return False


def _one_sweep(out: Path, expected: xr.Dataset, window: float, rng: random.Random, most: int) -> list[str]:
    config = str(out.parent / "sweep.yaml")
    direct = [*MEMWALK, "run", config, "--out", str(out)]
    command = [
        *rng.choice([direct, [*SNAKEMAKE, "--configfile", config, "-C", f"out={out}"]]),
        "--cores",
        "2",
    ]
    kills: list[str] = []
    stored: dict[str, int] = {}
    started: list[psutil.Popen] = []
    try:
        while len(kills) < most and not (out / "sweep" / "report.html").exists():
            if not started or started[-1].poll() is not None:
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                started.append(psutil.Popen(command, start_new_session=True, cwd=out.parent, **quiet))
            time.sleep(rng.uniform(0, window))
            victim = rng.choice([*VICTIMS, GROUP])
            if started[-1].poll() is None and _strike(started[-1], victim, rng):
                kills.append(victim)
                stored = _parts(out) | stored
        started[-1].wait(300)
        seconds_of(*command, timeout=300, cwd=out.parent)
        seconds_of(*MEMWALK, "verify", "--out", out)
        headers = list(read_all(list_parts(out / "cells")))
        copies = Counter(
            cell for part in headers if isinstance(part, Part) for cell in from_columns(part.columns)
        )
        checks = {
            "the dataset differs": xr.open_zarr(out / "sweep" / "sweep.zarr").load().identical(expected),
            "a part is damaged": all(isinstance(header, Part) for header in headers),
            "a stored part was lost or written again": stored.items() <= _parts(out).items(),
            "a cell was stored twice": set(copies.values()) == {1},
        }
        if failed := [words for words, passed in checks.items() if not passed]:
            sys.exit(f"FAILED after {kills}: {'; '.join(failed)}")
    finally:
        for process in started:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return kills


def main(wanted: int = 100) -> None:
    rng, kills, sweeps = random.Random(0), Counter[str](), 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        (scratch / "sweep.yaml").write_text(json.dumps(CONFIG))
        whole = seconds_of(*MEMWALK, "run", scratch / "sweep.yaml", "--out", scratch / "calm", "--cores", 2)
        expected = xr.open_zarr(scratch / "calm" / "sweep" / "sweep.zarr").load()
        while (left := wanted - kills.total()) > 0:
            sweeps += 1
            kills.update(_one_sweep(scratch / str(sweeps), expected, whole / 2, rng, min(left, 5)))
            print(f"{kills.total()} kills", flush=True)
    print(", ".join(f"{victim}: {number}" for victim, number in kills.items()))
    print(
        f"\n{wanted} kills in {sweeps} sweeps; each ended as the undisturbed one, with no cell stored twice."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
