"""`make soak [ARGS="KILLS SEED"]`: kill -9 real runs at seeded random moments, and check each sweep at its end.

A sweep is killed until it completes or has been struck ten times, and is then run to its end. It must equal an
undisturbed run, no kill may undo stored work, and no cell may be stored twice. `memwalk` starts as a fork of this
process, which has its imports, so that kills land in the work and not in the start. Hiding the folder from
workers needs root.
"""

import json
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing, nullcontext, suppress
from importlib import import_module
from itertools import cycle
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import NamedTuple

import psutil
import xarray as xr

from memwalk import cli, simulate
from memwalk.cells import from_columns
from memwalk.pipeline.request import read_request
from memwalk.pipeline.state import State
from memwalk.store.format import Part
from memwalk.store.survey import list_parts, read_all
from memwalk.system.shipped import SNAKEFILE

GRID = {"q": [0.1, 0.3], "gamma": 0.7, "mu": 2, "d": 1}
WHOLE = {"grid": GRID | {"seed": list(range(8))}, "t_max": 1e5, "walkers": 800}
LARGE = {"grid": GRID | {"seed": 0}, "t_max": 1e5, "walkers": 6000}
LONG = {"grid": GRID | {"seed": [0, 1]}, "t_max": 1e100, "history": 4096, "walkers": 250}
VICTIMS = ("a worker or a job", "the command alone", "the whole group")
_MOST_KILLS = 10


class Kind(NamedTuple):
    name: str
    config: dict[str, object]
    window: float  # seconds within which the next kill comes
    program: str = "memwalk"
    shards: int = 0
    far: bool = False  # whether it runs on workers that cannot see the results folder


_QUICK = [
    Kind("whole cells", WHOLE, 2),
    Kind("pieces", LARGE, 2),
    Kind("long times", LONG, 2),
    Kind("shards", LARGE, 0.8, shards=3),
    Kind("long-time shards", LONG, 0.8, shards=3),
]
KINDS = [
    Kind("workers that cannot see the folder", LARGE | {"walkers": 20_000}, 5, far=True),
    *_QUICK,
    Kind("pieces on Dask", LARGE | {"walkers": 20_000}, 10),
    *_QUICK,
    Kind("Snakemake", LARGE, 12, "snakemake"),
    *_QUICK,
]


def _enter(out: Path, program: str, arguments: Sequence[str]) -> None:
    os.setsid()
    os.chdir(out)
    for stream in (1, 2):
        os.dup2(os.open("log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), stream)
    if program == "memwalk":
        cli.main(["run", "sweep.yaml", "--out", ".", *arguments])
    workflow = ["-s", str(SNAKEFILE), "-c2", "--configfile", "sweep.yaml", "--config", "out=."]
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *workflow])


def _start(out: Path, program: str = "memwalk", *arguments: str) -> BaseProcess:
    process = multiprocessing.get_context("fork").Process(target=_enter, args=(out, program, arguments))
    process.start()
    return process


def _prepared(out: Path, kind: Kind) -> Path:
    out.mkdir()
    (out / "sweep.yaml").write_text(json.dumps(kind.config))
    return out


def _finished(out: Path, program: str = "memwalk") -> xr.Dataset:
    (last := _start(out, program)).join(300)
    if last.exitcode != 0:
        sys.exit(f"FAILED to finish:\n{(out / 'log').read_text()[-2000:]}")
    return xr.load_dataset(out / "sweep/sweep.zarr", engine="zarr")


def _walkers_left(out: Path) -> int:
    """Looked at twice, since a run that goes on may be turning pieces into a part just then."""
    states = (State(read_request(out / "sweep.yaml", out, cores=1)) for _ in range(2))
    return min(sum(len(b.cells) * sum(map(len, b.gaps)) for b in state.batches) for state in states)


class FarCluster:
    """A scheduler on loopback, and two workers in mount namespaces in which `out` is empty."""

    def __init__(self, out: Path) -> None:
        self._hidden = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs tmpfs "$0" && exec "$@"', str(out)]
        if subprocess.run([*self._hidden, "true"]).returncode:
            sys.exit("FAILED to hide the folder from workers. That needs root.")
        self._file = out.with_suffix(".scheduler")
        self._scheduler = self._start([], "scheduler", "--port=0")
        self._workers = [self._start_worker(), self._start_worker()]

    def _start(self, prefix: list[str], *arguments: str) -> subprocess.Popen[bytes]:
        private = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *private, f"--scheduler-file={self._file}"]
        return subprocess.Popen([*prefix, *command], stderr=subprocess.DEVNULL)

    def _start_worker(self) -> subprocess.Popen[bytes]:
        return self._start(self._hidden, "worker", "--no-nanny", "--nthreads=1")

    def address(self) -> str:
        while self._scheduler.poll() is None:
            with suppress(OSError, ValueError):
                return str(json.loads(self._file.read_text())["address"])
            time.sleep(0.1)
        sys.exit("FAILED to start a scheduler")

    def replace_worker(self, rng: random.Random) -> None:
        self._workers.pop(rng.randrange(2)).kill()
        self._workers.append(self._start_worker())

    def close(self) -> None:
        for process in (*self._workers, self._scheduler):
            process.kill()


def _strike(pid: int, victim: str, far: FarCluster | None, rng: random.Random) -> bool:
    """False if there was no such victim just then."""
    with suppress(psutil.Error, ProcessLookupError, IndexError):
        if victim == "the whole group":
            os.killpg(pid, signal.SIGKILL)
        elif victim == "the command alone":
            os.kill(pid, signal.SIGKILL)
        elif far:
            far.replace_worker(rng)
        else:
            rng.choice(psutil.Process(pid).children(recursive=True)).kill()
        return True
    return False


def _one_sweep(
    out: Path, kind: Kind, far: FarCluster | None, expected: xr.Dataset, rng: random.Random, most: int
) -> list[str]:
    commands: list[tuple[str, ...]] = [("--address", far.address()) if far else ()]
    if kind.shards:
        commands = [("--shard", f"{i + 1}/{kind.shards}", "--cores", "1") for i in range(kind.shards)]
    running = {command: _start(out, kind.program, *command) for command in commands}
    started, kills, left, faults = list(running.values()), [], _walkers_left(out), []
    try:
        while len(kills) < most and running:
            time.sleep(rng.uniform(0, kind.window))
            command, victim = rng.choice(list(running)), rng.choice(VICTIMS)
            if running[command].is_alive() and _strike(running[command].pid, victim, far, rng):
                kills.append(victim)
                running[command].join(0.05 if victim == "a worker or a job" else 10)
                before, left = left, _walkers_left(out)
                if left > before:
                    faults.append("a kill undid stored work")
            if running[command].exitcode == 0:
                del running[command]
            elif not running[command].is_alive():
                started.append(_start(out, kind.program, *command))
                running[command] = started[-1]
        for process in running.values():
            process.join(300)
            if far and process.exitcode != 0:  # the last run, which is local, must not cover that up
                faults.append("it did not finish on those workers")
        if not _finished(out, kind.program).identical(expected):
            faults.append("the dataset differs")
    finally:
        for process in started:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    parts = list(read_all(list_parts(out / "cells")))
    copies = Counter(
        (p.recipe, cell) for p in parts if isinstance(p, Part) for cell in from_columns(p.columns)
    )
    if not all(isinstance(part, Part) for part in parts):
        faults.append("a part is damaged")
    if set(copies.values()) != {1}:
        faults.append("a cell was stored twice")
    if faults:
        sys.exit(f"FAILED for {kind.name}, after {kills}: {'; '.join(faults)}")
    return kills


def main(wanted: int = 300, seed: int = 0) -> None:
    for module in ("pipeline.run", "dataset.stored", "report.sweep", "execution.worker"):
        import_module(f"memwalk.{module}")
    for config in (WHOLE, LONG):
        simulate(
            **config["grid"], t_max=config["t_max"], history=config.get("history"), walkers=1, theory=True
        )
    rng, victims, kinds, calm = random.Random(seed), Counter[str](), Counter[str](), {}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        for number, kind in enumerate(cycle(KINDS)):
            if (key := json.dumps(kind.config)) not in calm:
                calm[key] = _finished(_prepared(Path(scratch, f"calm-{number}"), kind))
            out = _prepared(Path(scratch, str(number)), kind)
            most = min(wanted - victims.total(), _MOST_KILLS)
            with closing(FarCluster(out)) if kind.far else nullcontext() as far:
                kills = _one_sweep(out, kind, far, calm[key], rng, most)
            victims.update(kills)
            kinds[kind.name] += len(kills)
            print(f"{victims.total()} kills", flush=True)
            if victims.total() == wanted:
                break
    print(*(", ".join(f"{name}: {n}" for name, n in counts.items()) for counts in (victims, kinds)), sep="\n")
    print(
        f"{wanted} kills in {number + 1} sweeps; each ended as the undisturbed one, with no cell stored twice."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
