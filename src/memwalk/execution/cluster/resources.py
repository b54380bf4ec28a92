"""The site file: where a sweep runs. Nothing in it is part of a cell's identity."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from memwalk.display.units import count
from memwalk.execution.cluster.systems import SYSTEMS, UNSUPPORTED
from memwalk.execution.cluster.systems.base import BatchSystem
from memwalk.system.machine import available_memory

Scheduler = Literal["local", "slurm", "pbs", "torque", "sge", "lsf"]
_SPELLINGS = {spelling: name for name, system in SYSTEMS.items() for spelling in system.spellings}
_NOT_ONLY_FOR_BATCH = {"scheduler", "address", "credentials", "worker_memory", "dashboard"}


def parse_size(value: object, kilo: int = 1000) -> int:
    """The size in bytes. `kilo` is for units without an i. To every batch system, 1G and 1GB are 1024³ bytes."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([mgt])(i?)b?", str(value).strip().lower())
    if not match or not float(match[1]):
        raise ValueError(f"{value} is no size; write it with a unit, as in 4GB or 500MiB")
    return round(float(match[1]) * (1024 if match[3] else kilo) ** (2 + "mgt".index(match[2])))


def parse_walltime(value: object) -> int:
    """The walltime in seconds."""
    # Two fields are refused: Slurm reads 01:30 as minutes and seconds, LSF as hours and minutes.
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", str(value).strip())
    if not match:
        raise ValueError(f"{value} is no walltime; write hours:minutes:seconds, as in 01:30:00")
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    if not days + hours + minutes:
        raise ValueError(f"{value} is too short; allow at least 00:01:00")
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _checked_by(parse: Callable[[object], int]) -> BeforeValidator:
    def check(value: object) -> str:
        parse(value)
        return str(value)

    return BeforeValidator(check)


def _one_word(value: str) -> str:
    if not re.fullmatch(r"[\w.,:@+/-]+", value):
        raise ValueError(f"{value!r} may hold only letters, digits and . , : @ + / - _")
    return value


def _directive(value: str) -> str:
    if "\n" in value.strip():
        raise ValueError("a directive is one line; list each on its own")
    return value.strip()


def _scheduler(value: object) -> object:
    name = re.sub(r"[ _-]", "", value.lower()) if isinstance(value, str) else ""
    if name in UNSUPPORTED:
        raise ValueError(UNSUPPORTED[name])
    return _SPELLINGS.get(name, name if name in get_args(Scheduler) else value)


Size = Annotated[str, _checked_by(parse_size)]
Walltime = Annotated[str, _checked_by(parse_walltime)]
Word = Annotated[str, AfterValidator(_one_word)]
_AS_LIST = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True)


class Credentials(_Section):
    ca: Path
    cert: Path
    key: Path


class DriverResources(_Section):
    """The job that `--submit` puts the driver in."""

    queue: Word | None = None
    memory: Size = "4GB"
    walltime: Walltime = "24:00:00"


class Resources(_Section):
    """What a site file says. Without one, a sweep runs on this machine."""

    model_config = ConfigDict(title="site")

    scheduler: Annotated[Scheduler, BeforeValidator(_scheduler)] = "local"
    address: str | None = None
    credentials: Credentials | None = None
    worker_memory: Size | None = None
    queue: Word | None = None
    account: Word | None = None
    cores: int = Field(default=1, ge=1, le=4096)
    memory: Size | None = None
    walltime: Walltime = "01:00:00"
    max_jobs: int = Field(default=10, ge=1, le=100_000)
    shards: int | None = Field(default=None, ge=2, le=100_000)
    interface: Word | None = None
    prologue: Annotated[tuple[str, ...], _AS_LIST] = ()
    directives: Annotated[tuple[Annotated[str, AfterValidator(_directive)], ...], _AS_LIST] = ()
    python: str | None = None
    tls: bool = True
    dashboard: Word | None = None
    driver: DriverResources = DriverResources()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.address and self.is_batch:
            raise ValueError("give either scheduler or address, not both")
        if self.credentials and not self.address:
            raise ValueError("credentials are for an existing scheduler: give its address too")
        if self.is_batch:
            self._check_jobs()
        elif for_batch := self.model_fields_set - _NOT_ONLY_FOR_BATCH:
            raise ValueError(
                f"{', '.join(sorted(for_batch))}: only for batch jobs; set scheduler, e.g. to slurm"
            )
        return self

    def _check_jobs(self) -> None:
        system = self.system
        for line in self.directives:
            if line.startswith("#") and not line.startswith(system.mark):
                raise ValueError(f"directives: {line} is not for {system.title}")
        if self._usable_per_core <= 0:
            unused = system.unused_memory // 2**20
            raise ValueError(
                f"memory: {system.title} counts virtual memory, of which a worker has {unused}M more than it uses. "
                "Ask for 1G a core or more"
            )

    @property
    def is_batch(self) -> bool:
        return self.scheduler != "local"

    @property
    def system(self) -> BatchSystem:
        return SYSTEMS[self.scheduler]

    @property
    def own_directives(self) -> list[str]:
        """The directives, without the mark that starts each."""
        return [line.removeprefix(self.system.mark).strip() for line in self.directives]

    @property
    def lifetime(self) -> int:
        """Seconds from the start of a job until it winds up."""
        seconds = parse_walltime(self.walltime)
        return seconds - min(max(seconds // 10, 20), 300)

    @property
    def job_memory(self) -> int:
        """The bytes that one job asks for."""
        if self.memory:
            return parse_size(self.memory, 1024)
        return self.cores * (parse_size(self.worker_memory or "2GB", 1024) + self.system.unused_memory)

    @property
    def _usable_per_core(self) -> int:
        return self.job_memory // self.cores - self.system.unused_memory

    def of_driver(self) -> Self:
        """The resources of the job that `--submit` puts the driver in."""
        own = {"cores": 1, "memory": self.driver.memory, "walltime": self.driver.walltime}
        return self.model_copy(update=own | {"queue": self.driver.queue or self.queue})

    def workers(self, cores: int) -> int:
        """The most workers there can be, with `cores` on this machine."""
        return self.cores * min(self.max_jobs, self.shards or self.max_jobs) if self.is_batch else cores

    def memory_per_worker(self, cores: int) -> int:
        """The budget of a worker in bytes, with `cores` on this machine."""
        if not self.worker_memory:
            return self._usable_per_core if self.is_batch else available_memory() * 3 // 4 // cores
        asked = parse_size(self.worker_memory)
        return min(asked, self._usable_per_core) if self.is_batch else asked

    def echo(self) -> str:
        """One line on where a sweep runs."""
        if not self.is_batch:
            place = f"the Dask scheduler at {self.address}" if self.address else "this machine"
            return f"On {place}" + (f", {self.worker_memory} a worker." if self.worker_memory else ".")
        place = self.system.title
        if self.queue:
            place += f", queue {self.queue}"
        if self.account:
            place += f", account {self.account}"
        jobs = f"up to {count(self.max_jobs, 'job')}"
        if self.shards:
            jobs = f"{self.shards:,} shards, {jobs} at a time"
        each = f"{count(self.cores, 'core')}, {self.job_memory / 2**30:.4g} GiB and {self.walltime}"
        return f"On {place}: {jobs}, each with {each}."
