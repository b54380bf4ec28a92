"""`make soak [ARGS=KILLS]`: kill -9 real runs at seeded random moments, and check every sweep that then finishes.

Each sweep is killed until it completes or has been struck five times, and is then run to its end. It must equal an
undisturbed run, with no stored part written again and no cell stored twice.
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

from benchmarks.measure import MEMWALK, seconds_of, with_argument, workers_of
from memwalk.store.format import Header
from memwalk.store.survey import read_all

GRID = {"q": [0.1, 0.3, 0.5], "gamma": 0.7, "mu": [0.5, 2], "d": 1, "seed": list(range(5))}
CONFIG = {"grid": GRID, "t_max": 1e5, "walkers": 1500}
VICTIMS: dict[str, Callable[[psutil.Process], list[psutil.Process]]] = {
    "a worker": workers_of,
    "Snakemake alone": lambda run: with_argument(run, "--snakefile"),
    "the step alone": lambda run: [
        step for step in with_argument(run, "/request.json") if step.name() != "bash"
    ],
}
STEPS = ("start-up", "simulate", "aggregate", "report")
GROUP = "the whole group"


def _parts(out: Path) -> dict[str, int]:
    return {path.name: path.stat().st_mtime_ns for path in out.glob("cells/*.zarr.zip")}


def _strike(process: psutil.Popen, victim: str, rng: random.Random) -> str | None:
    """Kill, and return the step that was running; None if there was no such victim just then."""
    step = next((s for s in STEPS[1:] if with_argument(process, f"memwalk.pipeline {s}")), STEPS[0])
    with suppress(psutil.Error, ProcessLookupError, IndexError):
        if victim == GROUP:
            os.killpg(process.pid, signal.SIGKILL)
        else:
            rng.choice(VICTIMS[victim](process)).kill()
        return step
    return None


def _one_sweep(
    out: Path, expected: xr.Dataset, window: float, rng: random.Random, most: int
) -> list[tuple[str, str]]:
    command = [*MEMWALK, "run", str(out.parent / "sweep.yaml"), "--out", str(out), "--cores", "2"]
    kills: list[tuple[str, str]] = []
    stored: dict[str, int] = {}
    started: list[psutil.Popen] = []
    try:
        while len(kills) < most and not (out / "sweep" / ".reported").exists():
            if not started or started[-1].poll() is not None:
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                started.append(psutil.Popen(command, start_new_session=True, **quiet))
            time.sleep(rng.uniform(0, window))
            victim = rng.choice([*VICTIMS, GROUP])
            if started[-1].poll() is None and (step := _strike(started[-1], victim, rng)):
                kills.append((victim, step))
                stored = _parts(out) | stored
                if victim != "a worker":
                    started[-1].wait(60)
        seconds_of(*command, timeout=300)
        headers = list(read_all(out / "cells"))
        copies = Counter(cell for header in headers if isinstance(header, Header) for cell in header.cells)
        checks = {
            "the dataset differs": xr.open_zarr(out / "sweep" / "sweep.zarr").load().identical(expected),
            "a part is damaged": all(isinstance(header, Header) for header in headers),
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
    rng, kills, sweeps = random.Random(0), Counter[tuple[str, str]](), 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        (scratch / "sweep.yaml").write_text(json.dumps(CONFIG))
        whole = seconds_of(*MEMWALK, "run", scratch / "sweep.yaml", "--out", scratch / "calm", "--cores", 2)
        expected = xr.open_zarr(scratch / "calm" / "sweep" / "sweep.zarr").load()
        while (left := wanted - kills.total()) > 0:
            sweeps += 1
            kills.update(_one_sweep(scratch / str(sweeps), expected, whole / 2, rng, min(left, 5)))
            print(f"{kills.total()} kills", flush=True)
    print(f"\n| killed | {' | '.join(STEPS)} |\n{'|---' * 5}|")
    for victim in [*VICTIMS, GROUP]:
        print(f"| {victim} | {' | '.join(str(kills[victim, step]) for step in STEPS)} |")
    print(
        f"\n{wanted} kills in {sweeps} sweeps; each ended as the undisturbed one, with no cell stored twice."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
