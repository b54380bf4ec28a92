"""Run memwalk as a user does, and look at what it left."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil
import xarray as xr

from memwalk.cells import from_columns
from memwalk.store.format import Part
from memwalk.store.survey import list_parts, read_all

ROOT = Path(__file__).parents[1]
MEMWALK = [sys.executable, "-m", "memwalk"]
SNAKEMAKE = [sys.executable, "-m", "snakemake"]

SMALL = {
    "grid": {"q": [0.1, 0.3], "gamma": 0.7, "mu": 2, "d": 1, "seed": [0, 1]},
    "t_max": 500,
    "walkers": 20,
}
# About five seconds of kernel time in eight parts, so that a fault can strike in the middle.
LONG = {
    "grid": {"q": [0.1, 0.3], "gamma": 0.7, "mu": 2, "d": 1, "seed": list(range(8))},
    "t_max": 1e5,
    "walkers": 2400,
}


def changed(config, **changes):
    grid = {key: changes.pop(key, values) for key, values in config["grid"].items()}
    return config | changes | {"grid": grid}


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content))
    return path


def call(*command, ok=True, **options):
    """Run a command to its end. `.stdout` has both of its streams."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run([str(word) for word in command], timeout=400, **streams | options)
    assert (done.returncode == 0) == ok, done.stdout
    return done


@cache
def _warm(program):
    command = [sys.executable, Path(__file__).with_name("warm.py"), program]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)


def said_by(program, *arguments, ok=True, cwd=".", draw=False, **options):
    """Both streams of memwalk or Snakemake. It leaves the figures of a small run blank unless it is to `draw`.

    With any further option, such as `env`, the command starts from nothing and does everything.
    """
    if options:
        return call(sys.executable, "-m", program, *arguments, ok=ok, cwd=cwd, **options).stdout
    with tempfile.NamedTemporaryFile("r") as log:
        request = {"arguments": list(map(str, arguments)), "cwd": os.path.abspath(cwd), "log": log.name}
        print(json.dumps(request | {"env": dict(os.environ), "draw": draw}), file=_warm(program).stdin)
        code, said = int(_warm(program).stdout.readline()), log.read()
    assert (code == 0) == ok, said
    return said


def memwalk(*arguments, **options):
    said = said_by("memwalk", *arguments, **options)
    assert "Traceback" not in said, said
    return said


def snakemake(*arguments, **options):
    """The shipped workflow on s.yaml."""
    shipped = ["-s", ROOT / "Snakefile", "--configfile", "s.yaml", "--cores", 1]
    return said_by("snakemake", *shipped, *arguments, **options)


class Background(psutil.Popen):
    log = None

    def output(self):
        return self.log.read_text()

    def family(self, word=""):
        """The running descendants with this in their command line."""
        found = []
        with suppress(psutil.Error):
            for child in self.children(recursive=True):
                with suppress(psutil.Error):
                    found += [child] if word in " ".join(child.cmdline()) else []
        return found

    def workers(self):
        return self.family("memwalk.system.child")


@contextmanager
def background(log, *command, **options):
    """Start a command in a process group of its own, and leave none of that group behind."""
    with log.open("w") as file:
        words = [str(word) for word in command]
        process = Background(words, stdout=file, stderr=file, start_new_session=True, **options)
    process.log = log
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            psutil.os.killpg(process.pid, 9)
        process.wait()


def heed_ctrl_c():
    """For `preexec_fn`: a shell starts its background jobs, and so perhaps these tests, with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def listening(processes):
    """The addresses that these processes listen on."""
    sockets = [socket for process in processes for socket in process.net_connections("inet")]
    return [socket.laddr for socket in sockets if socket.status == psutil.CONN_LISTEN]


def open_sweep(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(folder / "sweep.zarr").load()


def parts(out):
    """Each part, with what would show that it was written again."""
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in out.glob("cells/*.zarr.zip")}


def pieces(out):
    return {path.name: path.stat().st_mtime_ns for path in out.glob("cells/pieces/*.piece.zip")}


def stored_cells(out):
    """How often each cell is in the store."""
    whole = [part for part in read_all(list_parts(out / "cells")) if isinstance(part, Part)]
    return Counter((part.recipe, cell) for part in whole for cell in from_columns(part.columns))


def dates(folder):
    return {
        str(path.relative_to(folder)): path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()
    }


def assert_recovered(out, name, expected, parts_before):
    """The dataset is that of an undisturbed run, and no stored cell was computed twice."""
    xr.testing.assert_identical(open_sweep(out / name), expected)
    assert parts_before.items() <= parts(out).items()
    assert set(stored_cells(out).values()) == {1}


def write_megabytes(store, task):
    """In place of `run_task`. It lies here so that a worker can import it."""
    (store / str(task.cells[0].seed)).write_bytes(os.urandom(4 * 10**6))
