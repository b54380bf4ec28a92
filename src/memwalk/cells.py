"""A cell's identity: its six values and a recipe, never its place in a grid."""

import hashlib
import json
import struct
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import memwalk_kernels
from memwalk.config import Sweep
from memwalk_kernels.schedule import Schedule


class Cell(NamedTuple):
    q: float
    gamma: float
    mu: float
    d: int
    tau: float
    seed: int


AXES = Cell._fields
POINT_AXES = AXES[:-1]  # a point is a cell with its seeds pooled


def axes_of(sweep: Sweep) -> dict[str, tuple[Any, ...]]:
    return {name: sweep.taus if name == "tau" else getattr(sweep.grid, name) for name in AXES}


def digest(value: Any) -> str:
    """A short name for JSON data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Recipe:
    """All that decides a cell's bits besides its own values. The cells of a sweep share one."""

    t_max: int
    walkers: int
    x0: tuple[int, ...]  # without trailing zeros
    streams: str
    map_times: tuple[int, ...]
    map_radius: int
    kernel_version: int

    @classmethod
    def of(cls, sweep: Sweep) -> "Recipe":
        maps = sweep.record.map_times
        radius = sweep.record.map_radius if maps else 0
        version = memwalk_kernels.KERNEL_VERSION
        return cls(sweep.t_max, sweep.walkers, sweep.x0, sweep.streams, maps, radius, version)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Recipe":
        fields: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in data.items()}
        return cls(**fields)

    def __str__(self) -> str:
        maps = f", maps at {list(self.map_times)} of radius {self.map_radius}" if self.map_times else ""
        return (
            f"t_max {self.t_max}, {self.walkers} walkers, x0 {list(self.x0 or [0])}, {self.streams} streams{maps}, "
            f"kernel {self.kernel_version}"
        )

    @cached_property
    def digest(self) -> str:
        return digest(asdict(self))

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.t_max, self.map_times, self.map_radius)

    def start(self, d: int) -> tuple[int, ...]:
        return self.x0 + (0,) * (d - len(self.x0))

    def stream_key(self, cell: Cell) -> tuple[int, int]:
        if self.streams == "common":
            return cell.seed, 0
        values = hashlib.sha256(struct.pack("<dddqdq", *cell)).digest()
        return cell.seed, int.from_bytes(values[:8], "little") | 1


def describe(cells: Iterable[Cell]) -> str:
    """Name some cells by the values that occur in them."""
    columns = (sorted(set(column)) for column in zip(*cells, strict=True))
    return "; ".join(
        f"{name} = {', '.join(map(str, values))}" for name, values in zip(AXES, columns, strict=True)
    )
