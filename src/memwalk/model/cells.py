"""A cell's identity: its values and a recipe, never its place in a grid.

A parameter that stands at its default is no part of it, so that a new one orphans no stored cell.
"""

import hashlib
import json
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from memwalk.model.parameters import AXES, DEFAULTS, Cell, Lengths
from memwalk.units import format_whole

if TYPE_CHECKING:
    from memwalk_kernels.schedule import Schedule

_FIRST_AXES = ("q", "gamma", "mu", "d", "tau", "seed")  # those of format 1, which are always written out


def digest(value: Any) -> str:
    """A short name for JSON data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def to_columns(cells: Iterable[Cell]) -> dict[str, list[Any]]:
    columns = zip(AXES, map(list, zip(*cells, strict=True)), strict=True)
    return {name: values for name, values in columns if name in _FIRST_AXES or {*values} != {DEFAULTS[name]}}


def from_columns(columns: Mapping[str, Sequence[Any]]) -> list[Cell]:
    whole = (columns.get(name) or [DEFAULTS[name]] * len(columns["seed"]) for name in AXES)
    return list(map(Cell._make, zip(*whole, strict=True)))


def describe(columns: Mapping[str, Iterable[Any]], most: int = 40) -> str:
    """Name some cells by the values that occur in them."""

    def listed(values: list[Any]) -> str:
        shown = (
            values if len(values) <= most else [*values[:2], "…", f"{values[-1]} ({len(values):,} values)"]
        )
        return ", ".join(map(str, shown))

    return "; ".join(f"{name} = {listed(sorted(set(values)))}" for name, values in columns.items())


@dataclass(frozen=True, kw_only=True)
class Recipe(Lengths):
    """All that decides a cell's bits besides its own values. The cells of a sweep share one."""

    x0: tuple[int, ...]  # without trailing zeros
    streams: str
    map_times: tuple[int, ...]
    map_radius: int
    kernel_version: int

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Recipe":
        values: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in data.items()}
        return cls(**values)

    def to_json(self) -> dict[str, Any]:
        defaults = {field.name: field.default for field in fields(self)}
        return {name: value for name, value in asdict(self).items() if value != defaults[name]}

    def __str__(self) -> str:
        return ", ".join(f"{name} {format_whole(value)}" for name, value in self.to_json().items() if value)

    @cached_property
    def digest(self) -> str:
        return digest(self.to_json())

    @cached_property
    def schedule(self) -> "Schedule":
        from memwalk_kernels.schedule import Schedule  # here, so that reading a config needs no numpy

        return Schedule(self.t_max, self.map_times, self.map_radius, self.history)

    @property
    def companions(self) -> tuple["Recipe", ...]:
        """What else a cell is run with: a quarter of the slots, which shows what their number does."""
        if self.history is None or not self.schedule.overwrites:
            return ()
        return (replace(self, history=self.history // 4),)

    def start(self, d: int) -> tuple[int, ...]:
        return self.x0 + (0,) * (d - len(self.x0))

    def stream_key(self, cell: Cell) -> tuple[int, int]:
        if self.streams == "common":
            return cell.seed, 0
        values = {name: value for name, (value,) in to_columns([cell]).items()}
        packed = struct.pack("<dddqdq", *map(values.pop, _FIRST_AXES))
        packed += "".join(f"{name}={value!r};" for name, value in sorted(values.items())).encode()
        return cell.seed, int.from_bytes(hashlib.sha256(packed).digest()[:8], "little") | 1
