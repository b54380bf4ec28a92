"""What a worker does with a task."""

import platform
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

from memwalk import __version__
from memwalk.cells import from_columns
from memwalk.execution.plan import Batch, Task
from memwalk.store.format import DamagedPartError, part_name, read_part
from memwalk.store.pieces import discard, piece_name, pieces_in, read_tallies, write_piece
from memwalk_kernels.tally import Tally


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "llvmlite", "zarr")}
    return {"memwalk": __version__, "python": platform.python_version(), **libraries}


@contextmanager
def _recorded(task: Task) -> Iterator[dict[str, object]]:
    """The provenance of the work in the block. Its time is this thread's without compilation, to teach estimates."""
    from llvmlite.binding import get_host_cpu_name
    from numba.core.event import install_timer

    provenance: dict[str, object] = {"versions": _versions(), "host": socket.gethostname()}
    start, compiling = time.thread_time(), list[float]()
    with install_timer("numba:compiler_lock", compiling.append):
        yield provenance
    provenance |= {
        "cpu": f"{platform.machine()} {get_host_cpu_name()}",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "cpu_seconds": max(time.thread_time() - start - sum(compiling), 0.0),
        "estimated_seconds": task.seconds,
    }


def is_stored(store: Path, task: Task) -> bool:
    """A worker can die after it has stored a task, and before it has said so."""
    names = (
        store / part_name(task.recipe, task.cells),
        pieces_in(store) / piece_name(task.recipe, task.cells, task.walkers),
    )
    return any(path.exists() for path in names)


def run_task(store: Path, task: Task) -> None:
    """Compute the task and store it, as a part or as a piece, unless another try or run has."""
    # Imported here: the driver, which also imports this module, has no use for numba.
    from memwalk.execution.compiling import announcing_compilation
    from memwalk.execution.compute import run_batch, stack
    from memwalk.store.parts import write_part

    recipe, cells = task.recipe, task.cells
    if not task.walkers:
        _join(store, task.batches[0])
    elif not is_stored(store, task):
        with _recorded(task) as provenance, announcing_compilation():
            tallies = [run_batch(batch, task.walkers) for batch in task.batches]
        if task.is_piece:
            write_piece(store, recipe, cells, task.walkers, tallies[0], provenance)
        else:
            write_part(store, recipe, cells, stack(recipe, tallies, len(cells)), provenance)


def _join(store: Path, batch: Batch) -> None:
    """Make a part of a batch's pieces. If one has gone or is damaged, the next survey finds what is left to do."""
    from memwalk.execution.compute import stack
    from memwalk.store.parts import write_part

    total: dict[str, Tally] = {}
    times, spent = dict[str, float](), []
    for name in batch.pieces:
        try:
            piece = read_part(pieces_in(store) / name)
        except (FileNotFoundError, DamagedPartError):
            return
        tallies = read_tallies(piece, batch.cells)
        total = {name: total[name] + tallies[name] for name in total if name in tallies} if total else tallies
        times = {key: times.get(key, 0) + seconds for key, seconds in piece.times(len(batch.cells)).items()}
        if set(from_columns(piece.columns)) <= set(batch.cells):
            spent.append(piece.path)
    write_part(
        store,
        batch.recipe,
        batch.cells,
        stack(batch.recipe, [total], len(batch.cells)),
        piece.provenance | times,
    )
    discard(spent)
