"""The cores and the memory that this process may use."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path


def _ask(package: str, constant: str) -> int:
    """A constant of Dask's module `system`. It is run alone: importing its package takes as long as a small run."""
    spec = find_spec(package)
    assert spec is not None
    assert spec.origin is not None
    source = Path(spec.origin).with_name("system.py").read_text()
    names: dict[str, object] = {"__name__": f"{package}.system", "LINUX": sys.platform == "linux"}
    exec(source.replace("from dask._compatibility import LINUX", ""), names)
    return int(str(names[constant]))


def _granted(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdigit() else 0


def available_cores() -> int:
    """Within affinity, cgroup quota and Slurm's allocation, which not every site enforces."""
    return min(filter(None, [_ask("dask", "CPU_COUNT"), _granted("CPUS_ON_NODE")]))


def available_memory() -> int:
    megabytes = _granted("MEM_PER_NODE") or _granted("MEM_PER_CPU") * (_granted("CPUS_ON_NODE") or 1)
    return min(filter(None, [_ask("distributed", "MEMORY_LIMIT"), megabytes * 2**20]))
