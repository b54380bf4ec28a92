"""Run the real command, and watch it from outside."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

MEMWALK = [sys.executable, "-m", "memwalk"]


@dataclass
class Run:
    out: Path
    forecast: dict[str, Any]  # of `memwalk status`, before the run
    to_cells: float = 0.0  # seconds from the command to the last part
    to_dataset: float = 0.0
    to_end: float = 0.0
    driver_bytes: int = 0  # the peak of all processes together but the workers
    worker_bytes: int = 0  # the peak of one worker

    @property
    def provenance(self) -> dict[str, Any]:
        return dict(json.loads((self.out / "sweep" / "provenance.json").read_text()))

    @property
    def files(self) -> list[Path]:
        return [path for path in self.out.rglob("*") if path.is_file()]

    @property
    def disk_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.files)


def seconds_of(*command: Any, **options: Any) -> float:
    start = time.perf_counter()
    subprocess.run([str(word) for word in command], check=True, capture_output=True, **options)
    return time.perf_counter() - start


def with_argument(process: psutil.Process, word: str) -> list[psutil.Process]:
    """The descendants that have this word in an argument."""
    found = []
    with suppress(psutil.Error):
        for child in process.children(recursive=True):
            with suppress(psutil.Error):
                if any(word in argument for argument in child.cmdline()):
                    found.append(child)
    return found


def _watch(process: psutil.Process, result: Run) -> None:
    driver, workers = 0, with_argument(process, "memwalk.system.child")
    for child in [process, *process.children(recursive=True)]:
        with suppress(psutil.Error):
            if child in workers:
                result.worker_bytes = max(result.worker_bytes, child.memory_info().rss)
            else:
                driver += child.memory_info().rss
    result.driver_bytes = max(result.driver_bytes, driver)


def run(scratch: Path, config: dict[str, Any], *flags: Any, cold: bool = False) -> Run:
    """A sweep into an empty store; if `cold`, with no compiled kernel either."""
    out = Path(tempfile.mkdtemp(dir=scratch))
    (out / "sweep.yaml").write_text(json.dumps(config))
    arguments = [str(word) for word in (out / "sweep.yaml", "--out", out, *flags)]
    result = Run(out, json.loads(subprocess.check_output([*MEMWALK, "status", "--json", *arguments])))
    environment = os.environ | ({"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=scratch)} if cold else {})
    with tempfile.TemporaryFile("w+") as log:
        start = time.time()
        process = psutil.Popen([*MEMWALK, "run", *arguments], env=environment, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                _watch(process, result)
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(1)
        if process.returncode:
            log.seek(0)
            raise SystemExit(log.read())
    result.to_end = time.time() - start
    result.worker_bytes = result.worker_bytes or result.driver_bytes  # small work runs in turn
    result.to_cells = max(part.stat().st_mtime for part in out.glob("cells/*.zip")) - start
    result.to_dataset = (out / "sweep" / "sweep.zarr").stat().st_mtime - start
    return result
