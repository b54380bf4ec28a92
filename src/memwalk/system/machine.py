"""The cores and the memory that this process may use: within affinity, cgroup quota and Slurm's allocation."""

import os


def _granted(name: str) -> int | None:
    """A limit of the Slurm job around this process, which not every cluster enforces."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdigit() and int(value) > 0 else None


def available_cores() -> int:
    from dask.system import cpu_count

    cores: int = cpu_count()
    return min(cores, _granted("CPUS_ON_NODE") or cores)


def available_memory() -> int:
    from distributed.system import memory_limit

    memory: int = memory_limit()
    if megabytes := _granted("MEM_PER_NODE"):
        return min(memory, megabytes * 2**20)
    if megabytes := _granted("MEM_PER_CPU"):
        return min(memory, megabytes * (_granted("CPUS_ON_NODE") or 1) * 2**20)
    return memory
