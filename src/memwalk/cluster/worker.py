"""What a worker does with a task."""

import platform
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from memwalk import __version__
from memwalk.store.format import part_name
from memwalk.tasks.plan import Task
from memwalk_kernels.tally import Tally, merge


@dataclass
class Piece:
    """The tallies of some of the walkers of one batch."""

    tallies: dict[str, Tally] | None = None
    walkers: int = 0
    cpu_seconds: float = 0.0

    def __add__(self, other: "Piece") -> "Piece":
        assert other.tallies is not None
        walkers, seconds = self.walkers + other.walkers, self.cpu_seconds + other.cpu_seconds
        return Piece(merge(self.tallies, other.tallies), walkers, seconds)


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "llvmlite", "zarr")}
    return {"memwalk": __version__, "python": platform.python_version(), **libraries}


@contextmanager
def _timed(piece: Piece) -> Iterator[None]:
    """Charge the piece with this thread's time, without compilation, so that estimates can learn from it."""
    from numba.core.event import install_timer

    start, compiling = time.thread_time(), list[float]()
    with install_timer("numba:compiler_lock", compiling.append):
        yield
    piece.cpu_seconds = max(time.thread_time() - start - sum(compiling), 0.0)


def run_task(store: Path, task: Task) -> Piece | None:
    """Compute the task and store its part; or, if it is only a piece of one, return that."""
    # Imported here: the driver, which also imports this module, has no use for numba.
    from memwalk.tasks.compute import run_batch

    if not task.is_piece and (store / part_name(task.recipe, task.cells)).exists():
        return None  # an earlier try stored it and died before it could report
    pieces = [Piece(walkers=len(task.walkers)) for _ in task.batches]
    for piece, batch in zip(pieces, task.batches, strict=True):
        with _timed(piece):
            piece.tallies = run_batch(batch, task.walkers)
    if task.is_piece:
        return pieces[0]
    store_pieces(store, task, pieces)
    return None


def store_pieces(store: Path, task: Task, pieces: list[Piece]) -> None:
    """Write the part of a task from one complete piece for each of its batches."""
    from llvmlite.binding import get_host_cpu_name

    from memwalk.store.parts import write_part
    from memwalk.tasks.compute import stack

    provenance: dict[str, Any] = {
        "versions": _versions(),
        "host": socket.gethostname(),
        "cpu": f"{platform.machine()} {get_host_cpu_name()}",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "cpu_seconds": sum(piece.cpu_seconds for piece in pieces),
        "estimated_seconds": task.seconds,
    }
    sums = stack((piece.tallies or {} for piece in pieces), len(task.cells))
    write_part(store, task.recipe, task.cells, sums, provenance)
