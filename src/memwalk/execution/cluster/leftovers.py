"""What a run has outside its own process, and how a later run clears that away."""

import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.queue import Queue
from memwalk.execution.cluster.systems import SYSTEMS
from memwalk.store.heartbeat import Run, record_of, recorded_runs
from memwalk.system.files import remove_temporaries

_WEEK = 7 * 86400  # seconds after which jobs that cannot be cancelled are forgotten


def job_prefix(run: Run) -> str:
    """The start of the names of the run's worker jobs."""
    return f"mw-{run.id}-"


def keys_of(store: Path, run: Run) -> Path:
    """The folder with the TLS keys of the run's workers."""
    return store / f".tls-{run.id}"


def clear_dead_runs(store: Path, asking: Run, say: Callable[[str], None]) -> None:
    """Cancel the jobs of runs that have died, and remove their keys and records."""
    for run in recorded_runs(store):
        if run.id == asking.id or run.is_live(asking):
            continue
        shutil.rmtree(keys_of(store, run), ignore_errors=True)
        if run.scheduler in SYSTEMS and time.time() - run.heartbeat < _WEEK:
            if run.user != asking.user:
                continue
            try:
                if jobs := Queue(SYSTEMS[run.scheduler], job_prefix(run), run.clusters).clear():
                    say(f"Cancelled {count(len(jobs), 'job')} that an earlier run on {run.host} left.")
            except MemwalkError as error:
                say(f"Warning: of an earlier run on {run.host}, {error}")
                continue
        with suppress(OSError):
            record_of(store, run).unlink()
    remove_temporaries(store / "runs")
