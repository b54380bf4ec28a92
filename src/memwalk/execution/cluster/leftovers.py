"""What a run has outside its own process, and how a later run clears that away."""

import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.queue import Queue
from memwalk.store.heartbeat import Run, record_of, recorded
from memwalk.system.files import remove_temporaries

_WEEK = 7 * 86400  # seconds after which jobs that cannot be cancelled are forgotten


def job_prefix(run: Run) -> str:
    return f"mw-{run.id}-"


def keys_of(store: Path, run: Run) -> Path:
    return store / f".tls-{run.id}"


def clear_dead_runs(store: Path, asking: Run, say: Callable[[str], None]) -> None:
    for run in recorded(store):
        if run.id == asking.id or run.is_live(asking):
            continue
        shutil.rmtree(keys_of(store, run), ignore_errors=True)
        if run.scheduler and time.time() - run.heartbeat < _WEEK:
            if run.user != asking.user:
                continue
            try:
                if jobs := Queue(run.scheduler, run.clusters).clear(job_prefix(run)):
                    say(f"Cancelled {count(len(jobs), 'job')} that an earlier run on {run.host} left.")
            except MemwalkError as error:
                say(f"Warning: of an earlier run on {run.host}, {error}")
                continue
        with suppress(OSError):
            record_of(store, run).unlink()
    remove_temporaries(store / "runs")
