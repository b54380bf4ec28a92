"""A cell's identity: its values and a recipe, never its place in a grid.

A parameter that stands at its default is no part of it, so that a new one orphans no stored cell.
"""

import hashlib
import json
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple, Self

from memwalk.display.units import format_whole
from memwalk.models import DEFAULTS, MODELS
from memwalk.models.base import Model, Setting
from memwalk.models.engine import Engine
from memwalk_kernels.schedule import Schedule

Columns = dict[str, list[float]]  # the values of some cells, by axis


class Cell(NamedTuple):
    """One combination of the axes. The store's format gives every cell the first six."""

    q: float
    gamma: float
    mu: float
    d: int
    tau: float
    seed: int
    others: tuple[tuple[str, float], ...] = ()  # the further axes that are off their default, sorted by name

    def value(self, name: str) -> float:
        if name in FIRST_AXES:
            first: float = getattr(self, name)
            return first
        others = dict(self.others)
        return others[name] if name in others else DEFAULTS[name]


FIRST_AXES = Cell._fields[:-1]


def digest(value: object) -> str:
    """A short name for JSON data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def to_columns(cells: Iterable[Cell]) -> Columns:
    *first, others = map(list, zip(*cells, strict=True))
    columns: Columns = dict(zip(FIRST_AXES, first, strict=True))
    for name in sorted({name for pairs in set(others) for name, _ in pairs}):
        columns[name] = [dict(pairs).get(name, DEFAULTS.get(name, 0.0)) for pairs in others]
    return columns


def from_columns(columns: Mapping[str, Iterable[float]]) -> list[Cell]:
    first = [columns[name] if name in columns else repeat(DEFAULTS[name]) for name in FIRST_AXES]
    names = sorted(columns.keys() - FIRST_AXES)

    def off_default(values: tuple[float, ...]) -> tuple[tuple[str, float], ...]:
        return tuple((name, x) for name, x in zip(names, values, strict=True) if x != DEFAULTS.get(name))

    others = map(off_default, zip(*(columns[name] for name in names), strict=True)) if names else repeat(())
    return list(map(Cell._make, zip(*first, others, strict=False)))


def describe(columns: Mapping[str, Iterable[float]], most: int = 40) -> str:
    """Name some cells by the values that occur in them."""

    def listed(values: list[float]) -> str:
        if len(values) <= most:
            return ", ".join(map(str, values))
        return f"{values[0]}, {values[1]}, …, {values[-1]} ({len(values):,} values)"

    return "; ".join(f"{name} = {listed(sorted(set(values)))}" for name, values in columns.items())


def _hashable(value: Setting | list[Setting]) -> Setting:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _settings_of(models: Iterable[Model]) -> tuple[tuple[str, Setting], ...]:
    return tuple(sorted(item for model in models for item in model.identity().items()))


_OWN_KEYS = ("t_max", "walkers", "streams", "map_times", "map_radius", "kernel_version")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """All that decides a cell's bits besides its own values.

    A recipe that was read from the store only names its cells. One that a sweep made also has the models, to run them.
    """

    t_max: int
    walkers: int
    streams: str
    map_times: tuple[int, ...]
    map_radius: int
    kernel_version: int | str  # text for kernels that were edited and behave differently
    settings: tuple[tuple[str, Setting], ...] = ()  # the `identity` of each model, sorted by key
    given_models: tuple[Model, ...] | None = field(default=None, compare=False, repr=False)
    is_companion: bool = field(default=False, compare=False)

    def with_models(self, models: Iterable[Model]) -> Self:
        models = tuple(models)
        return replace(self, settings=_settings_of(models), given_models=models)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        values: dict[str, Any] = {key: _hashable(value) for key, value in data.items()}
        own = {key: values.pop(key) for key in _OWN_KEYS}
        return cls(**own, settings=tuple(sorted(values.items())))

    def to_json(self) -> dict[str, Setting]:
        own = {key: getattr(self, key) for key in _OWN_KEYS}
        return {"t_max": self.t_max, "walkers": self.walkers, **dict(self.settings), **own}

    def __str__(self) -> str:
        return ", ".join(f"{name} {format_whole(value)}" for name, value in self.to_json().items() if value)

    @cached_property
    def digest(self) -> str:
        return digest(self.to_json())

    def unknown_keys(self, axes: Iterable[str]) -> set[str]:
        """Those of its settings, and of its cells' axes, that no model of this memwalk has."""
        keys, unknown_axes = {key for key, _ in self.settings}, set(axes) - set(FIRST_AXES)
        unknown = set(keys)
        for kind in MODELS:
            own_keys = {*kind.model_fields, *kind.further_identity_keys}
            unknown -= own_keys
            unknown_axes -= kind.cell_axes.keys()
            if kind.names_its_axes and keys & own_keys:
                unknown_axes = set()
        return unknown | unknown_axes

    @property
    def models(self) -> tuple[Model, ...]:
        assert self.given_models is not None, "a recipe from the store has no models"
        return self.given_models

    @cached_property
    def schedule(self) -> Schedule:
        schedule = Schedule(self.t_max, self.map_times, self.map_radius)
        for model in self.models:
            schedule = model.schedule(schedule)
        return schedule

    @property
    def companions(self) -> tuple["Recipe", ...]:
        """What else each cell is run with."""
        found = []
        for model in self.models:
            if other := model.companion(self.t_max):
                recipe = self.with_models(other if each is model else each for each in self.models)
                found.append(replace(recipe, is_companion=True))
        return tuple(found)

    @property
    def user_code(self) -> str | None:
        """The name of a file of the user's that its cells run."""
        return next(filter(None, (model.user_code() for model in self.models)), None)

    def engine(self, cells: Sequence[Cell]) -> Engine:
        """What runs these cells. They decide on a model that has only axes, since equal recipes may differ in that."""
        given = {type(model): model for model in self.models if model.always_used or type(model).model_fields}
        off_default = {name for cell in cells for name, _ in cell.others}
        models = []
        for kind in MODELS:
            if kind in given:
                models.append(given[kind])
            elif not off_default.isdisjoint(kind.cell_axes):
                models.append(kind.model_construct())
        engines = [engine for model in models if (engine := model.engine())]
        return engines[-1](self, cells, models)

    def stream_key(self, cell: Cell) -> tuple[int, int]:
        if self.streams == "common":
            return cell.seed, 0
        packed = struct.pack("<dddqdq", *cell[: len(FIRST_AXES)])
        packed += "".join(f"{name}={value!r};" for name, value in cell.others).encode()
        return cell.seed, int.from_bytes(hashlib.sha256(packed).digest()[:8], "little") | 1
