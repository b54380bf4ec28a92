"""The runs at work in a store. Each keeps a record there, which other nodes see even where locks do not reach."""

import json
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from memwalk.display.units import count
from memwalk.errors import StorageError
from memwalk.system.files import make_folder, write_whole
from memwalk.system.process_identity import is_running, this_process, user_name

_BEAT = 30.0  # seconds between heartbeats, at the most
_FRESH = 180.0  # seconds; it allows for slow file systems, and for clocks that differ
_SHOWN = ("id", "sweeps", "shard", "user", "host", "pid", "job", "jobs", "progress", "logs", "heartbeat")
_JOBS_SHOWN = 5


class Run(BaseModel):
    """The record of one run, which is a file in the store."""

    model_config = ConfigDict(defer_build=True)

    id: str = Field(default_factory=lambda: uuid.uuid4().hex[:10], pattern="^[0-9a-f]{10}$")
    owner: str = Field(default_factory=this_process)
    user: str = Field(default_factory=user_name)
    host: str = Field(default_factory=lambda: socket.gethostname())
    pid: int = Field(default_factory=os.getpid)
    heartbeat: float = Field(default_factory=lambda: time.time())
    ended: bool = False

    sweeps: list[str] = []  # a prune has none: it needs the whole store
    shard: str | None = None
    progress: float = 0.0  # the share that is done of the work that it set out to do
    logs: str | None = None

    job: str | None = None  # the batch job that it runs in
    restarts: int = 0  # of that job
    place_in_chain: int = 0  # of submitted jobs

    scheduler: str | None = None  # set for as long as it may have jobs in that queue
    clusters: list[str] = []
    jobs: list[str] = []

    def is_live(self, asking: "Run | None" = None) -> bool:
        if self.ended:
            return False
        if (running := is_running(self.owner)) is not None:
            return running
        if asking and asking._follows(self):
            return False
        return time.time() - self.heartbeat < _FRESH

    def _follows(self, other: "Run") -> bool:
        """Whether this run can only have begun after the other's end."""
        same_job = self.job is not None and self.job == other.job
        if self.place_in_chain and self.logs == other.logs:
            return other.place_in_chain < self.place_in_chain or same_job
        return same_job and other.restarts < self.restarts

    def waits_for(self, other: "Run") -> bool:
        if not self.sweeps or not other.sweeps:
            return True
        return not self.shard and bool(set(self.sweeps) & set(other.sweeps))

    def shown(self) -> dict[str, object]:
        """What `status --json` prints of it."""
        return {key: getattr(self, key) for key in _SHOWN}

    def __str__(self) -> str:
        who = f"process {self.pid} of {self.user} on {self.host}"
        facts = [f"{who} (job {self.job})" if self.job else who]
        if self.sweeps:
            facts.append(f"which runs {', '.join(self.sweeps)}")
            if self.shard:
                facts.append(f"shard {self.shard}")
            facts.append(f"{self.progress:.0%} done")
        else:
            facts.append("which prunes the store")
        if self.jobs:
            ids = self.jobs if len(self.jobs) <= _JOBS_SHOWN else [*self.jobs[:_JOBS_SHOWN], "…"]
            facts.append(f"{count(len(self.jobs), 'job')} ({' '.join(ids)})")
        if self.logs:
            facts.append(f"logs in {self.logs}")
        return ", ".join(facts)


def record_of(store: Path, run: Run) -> Path:
    return store / "runs" / f"{run.id}.json"


def recorded_runs(store: Path) -> Iterator[Run]:
    """Every run that has a record in the store, whether it still runs or has died."""
    for path in sorted(store.glob("runs/[!.]*.json")):
        with suppress(OSError, ValueError):  # it has just ended, or the file is not a record
            yield Run.model_validate(json.loads(path.read_bytes()))


def live_runs(store: Path, asking: Run | None = None) -> list[Run]:
    """The runs that are at work, but for the one that is `asking`."""
    others = (run for run in recorded_runs(store) if asking is None or run.id != asking.id)
    return [run for run in others if run.is_live(asking)]


class Heartbeat:
    """The record of this process's run. Each beat writes it anew, so one that was wrongly removed comes back."""

    def __init__(self, store: Path, run: Run) -> None:
        self.store, self.run = store, run
        self.reporters: list[Callable[[], None]] = []  # they bring `run` up to date
        self._writing = threading.Lock()

    def set_progress(self, share: float) -> None:
        self.run.progress = share

    def beat(self) -> None:
        # A store that takes no write gives its own error where that matters, and a full one must still be pruned.
        with self._writing, suppress(OSError, StorageError):
            for report in self.reporters:
                report()
            self.run.heartbeat = time.time()
            make_folder(record_of(self.store, self.run).parent)
            text = json.dumps(self.run.model_dump())  # pydantic's own refuses a name that is not in UTF-8
            write_whole(record_of(self.store, self.run), text.encode())

    def _withdraw(self) -> None:
        with suppress(OSError):
            record_of(self.store, self.run).unlink()

    def _rival(self) -> Run | None:
        return next(filter(self.run.waits_for, live_runs(self.store, self.run)), None)

    def _enter(self, say: Callable[[str], None]) -> None:
        """Each writes before it looks, so of two that come at once, at least one sees the other."""
        pause, told = 0.1, False
        while True:
            rival = self._rival()
            if rival is None:
                self.beat()
                rival = self._rival()
                if rival is None:
                    return
                self._withdraw()
            if not told:
                say(f"Waiting for {rival}")
            pause, told = min(pause * 1.2, 10), True
            time.sleep(pause * random.SystemRandom().uniform(0.5, 1))

    def _keep_beating(self, stop: threading.Event) -> None:
        pause = 1.0
        while not stop.wait(pause):
            self.beat()
            pause = min(pause * 1.3, _BEAT)

    @contextmanager
    def held(self, say: Callable[[str], None]) -> Iterator["Heartbeat"]:
        """Wait for the runs that must go first, and be live until the block ends."""
        stop = threading.Event()
        beating = threading.Thread(target=self._keep_beating, args=[stop], name="memwalk-heart", daemon=True)
        try:
            self._enter(say)
            beating.start()
            yield self
        finally:
            stop.set()
            if beating.is_alive():
                beating.join()
            self.run.ended = True
            if self.run.scheduler:  # the record stays, for the next run to cancel what is left
                self.beat()
            else:
                self._withdraw()
