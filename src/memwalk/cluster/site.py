"""The site file: where a sweep runs. Nothing in it is part of a cell's identity."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import psutil
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_UNITS = {"m": 10**6, "g": 10**9, "t": 10**12, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def parse_size(value: Any) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([mgt]i?)b?", str(value).strip().lower())
    if not match or not float(match[1]):
        raise ValueError(f"{value} is no size; write it with a unit, as in 4GB or 500MiB")
    return round(float(match[1]) * _UNITS[match[2]])


def parse_walltime(value: Any) -> int:
    # Two fields are refused: Slurm reads 01:30 as minutes and seconds, LSF as hours and minutes.
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", str(value).strip())
    if not match:
        raise ValueError(f"{value} is no walltime; write hours:minutes:seconds, as in 01:30:00")
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    if not days + hours + minutes:
        raise ValueError(f"{value} is too short; allow at least 00:01:00")
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _checked_by(parse: Any) -> BeforeValidator:
    def check(value: Any) -> str:
        parse(value)
        return str(value)

    return BeforeValidator(check)


def _one_word(value: str) -> str:
    if not re.fullmatch(r"[\w.,:@+/-]+", value):
        raise ValueError(f"{value!r} may hold only letters, digits and . , : @ + / - _")
    return value


def _one_line(value: str) -> str:
    if "\n" in value:
        raise ValueError("a directive is one line; list each on its own")
    return value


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


class Driver(_Section):
    """The job that `--submit` puts the driver in."""

    queue: Word | None = None
    memory: Size = "4GB"
    walltime: Walltime = "24:00:00"


class Site(_Section):
    scheduler: Literal["local", "slurm", "pbs", "sge", "lsf"] = "local"
    address: str | None = None
    credentials: Credentials | None = None
    worker_memory: Size | None = None
    queue: Word | None = None
    account: Word | None = None
    cores: int = Field(default=1, ge=1, le=4096)
    memory: Size | None = None
    walltime: Walltime = "01:00:00"
    max_jobs: int = Field(default=10, ge=1, le=100_000)
    interface: Word | None = None
    prologue: Annotated[tuple[str, ...], _AS_LIST] = ()
    directives: Annotated[tuple[Annotated[str, AfterValidator(_one_line)], ...], _AS_LIST] = ()
    python: str | None = None
    tls: bool = True
    dashboard: Word | None = None
    driver: Driver = Driver()

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.address and self.is_batch:
            raise ValueError("give either scheduler or address, not both")
        if self.credentials and not self.address:
            raise ValueError("credentials are for an existing scheduler: give its address too")
        for_batch = self.model_fields_set - {
            "scheduler",
            "address",
            "credentials",
            "worker_memory",
            "dashboard",
        }
        if for_batch and not self.is_batch:
            raise ValueError(
                f"{', '.join(sorted(for_batch))}: only for batch jobs; set scheduler, e.g. to slurm"
            )
        return self

    @property
    def is_batch(self) -> bool:
        return self.scheduler != "local"

    @property
    def job_memory(self) -> int:
        if self.memory:
            return parse_size(self.memory)
        return self.cores * parse_size(self.worker_memory or "2GB")

    def workers(self, cores: int) -> int:
        """The most workers there can be, with `cores` on this machine."""
        return self.cores * self.max_jobs if self.is_batch else cores

    def memory_per_worker(self, cores: int) -> int:
        if self.is_batch:
            share = self.job_memory // self.cores
            return min(share, parse_size(self.worker_memory)) if self.worker_memory else share
        return parse_size(self.worker_memory) if self.worker_memory else _machine_memory() * 3 // 4 // cores


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _machine_memory() -> int:
    limits = [psutil.virtual_memory().total]
    for path in map(Path, _CGROUP_LIMITS):
        if path.exists() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    if (granted := os.environ.get("SLURM_MEM_PER_NODE", "0")).isdigit() and int(granted):
        limits.append(int(granted) * 2**20)
    return min(limits)
