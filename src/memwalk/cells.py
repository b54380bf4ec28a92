"""A cell's identity: its values and a recipe, never its place in a grid.

A parameter that stands at its default is no part of it, so that a new one orphans no stored cell.
"""

import hashlib
import json
import struct
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING, Any

from memwalk.display.units import format_whole
from memwalk.models.parameters import AXES, DEFAULTS, FIRST_AXES, Lengths
from memwalk.models.parameters import Cell as Cell

if TYPE_CHECKING:
    from memwalk_kernels.schedule import Schedule

Site = tuple[int, ...]  # without trailing zeros


def padded(site: Site, d: int) -> tuple[int, ...]:
    return site + (0,) * (d - len(site))


def digest(value: Any) -> str:
    """A short name for JSON data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def to_columns(cells: Iterable[Cell]) -> dict[str, list[Any]]:
    *axes, own = map(list, zip(*cells, strict=True))
    columns = dict(zip(AXES, axes, strict=True))
    used = {
        name: values
        for name, values in columns.items()
        if name in FIRST_AXES or {*values} != {DEFAULTS[name]}
    }
    return used | {name: [pairs[i][1] for pairs in own] for i, (name, _) in enumerate(own[0])}


def from_columns(columns: Mapping[str, Iterable[Any]]) -> list[Cell]:
    axes = (columns[name] if name in columns else repeat(DEFAULTS[name]) for name in AXES)
    pairs = [zip(repeat(name), columns[name]) for name in sorted(columns.keys() - AXES.keys())]
    return list(map(Cell._make, zip(*axes, zip(*pairs, strict=True) if pairs else repeat(()), strict=False)))


def describe(columns: Mapping[str, Iterable[Any]], most: int = 40) -> str:
    """Name some cells by the values that occur in them."""

    def listed(values: list[Any]) -> str:
        shown = (
            values if len(values) <= most else [*values[:2], "…", f"{values[-1]} ({len(values):,} values)"]
        )
        return ", ".join(map(str, shown))

    return "; ".join(f"{name} = {listed(sorted(set(values)))}" for name, values in columns.items())


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


@dataclass(frozen=True, kw_only=True)
class Recipe(Lengths):
    """All that decides a cell's bits besides its own values. The cells of a sweep share one."""

    x0: Site
    streams: str
    map_times: tuple[int, ...]
    map_radius: int
    kernel_version: int | str  # text for kernels that were edited and behave differently
    traps: tuple[tuple[Site, float], ...] = ()  # besides the origin's: where, and γ
    model: str | None = None  # the digest of the code of a user's rule
    source: str = field(default="", compare=False, repr=False)  # that code, which only its sweep has

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Recipe":
        return cls(**{key: _frozen(value) for key, value in data.items()})

    def to_json(self) -> dict[str, Any]:
        defaults = {key.name: key.default for key in fields(self)} | {"source": self.source}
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

    def stream_key(self, cell: Cell) -> tuple[int, int]:
        if self.streams == "common":
            return cell.seed, 0
        values = {name: value for name, (value,) in to_columns([cell]).items()}
        packed = struct.pack("<dddqdq", *map(values.pop, FIRST_AXES))
        packed += "".join(f"{name}={value!r};" for name, value in sorted(values.items())).encode()
        return cell.seed, int.from_bytes(hashlib.sha256(packed).digest()[:8], "little") | 1
