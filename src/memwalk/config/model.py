"""The sweep. This one model gives the validation, the JSON schema and the table of keys."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from memwalk.config.axis import read_axis, read_list, unbuilt_length
from memwalk.config.limits import MAX_AXIS, MAX_CELLS, MAX_MAPS
from memwalk.config.number import Number
from memwalk.config.tree import Refusal, brief

_UNIT = Number(0, 1)
_AXES = {
    "q": _UNIT,
    "gamma": _UNIT,
    "mu": Number(0.05, 2),
    "d": Number(1, 8, whole=True),
    "seed": Number(0, 2**63 - 1, whole=True),
}
_TIME = Number(0, 4 * 10**9, whole=True)
_SITE = Number(-(10**9), 10**9, whole=True)


def _scalar(number: Number) -> tuple[BeforeValidator, WithJsonSchema]:
    def read(value: Any) -> Any:
        return number.read(value)

    return BeforeValidator(read), WithJsonSchema(number.schema | {"$comment": number.allowed})


def _schema(number: Number, *, ranges: bool = True) -> WithJsonSchema:
    forms = [number.schema, {"type": "array", "items": number.schema}]
    if ranges:
        keys = {
            "start": number.schema,
            "stop": number.schema,
            "num": Number(1, MAX_AXIS, whole=True).schema,
            "step": Number(-number.high, number.high, number.whole).schema,
            "log": {"type": "boolean"},
        }
        forms.append(
            {
                "type": "object",
                "properties": keys,
                "required": ["start", "stop"],
                "additionalProperties": False,
            }
        )
    return WithJsonSchema({"anyOf": forms, "$comment": number.allowed})


def _axis(number: Number, read: Callable[..., Any] = read_axis) -> tuple[BeforeValidator, WithJsonSchema]:
    return BeforeValidator(lambda value: read(value, number)), _schema(number)


def _number_or_axis(value: Any, number: Number) -> Any:
    return (
        read_axis(value, number) if isinstance(value, list | tuple | range | Mapping) else number.read(value)
    )


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Grid(_Section):
    """The axes. A cell is one combination of their values."""

    q: Annotated[tuple[float, ...], *_axis(_AXES["q"])] = Field(
        description="Probability that a step resets to a past position"
    )
    gamma: Annotated[tuple[float, ...], *_axis(_AXES["gamma"])] = Field(
        description="Probability of staying on the trap for a step"
    )
    mu: Annotated[tuple[float, ...], *_axis(_AXES["mu"])] = Field(
        description="Lévy index of the jumps; 2 means nearest neighbours"
    )
    d: Annotated[tuple[int, ...], *_axis(_AXES["d"])] = Field(description="Dimension of the lattice")
    seed: Annotated[tuple[int, ...], *_axis(_AXES["seed"])] = Field(description="Seed of the random streams")


class Record(_Section):
    """Optional 2d occupation maps of the first two coordinates."""

    map_times: Annotated[tuple[int, ...], *_axis(_TIME, partial(read_axis, may_be_empty=True))] = Field(
        default=(), description=f"Times of the 2d occupation maps: at most {MAX_MAPS}, none after t_max"
    )
    map_radius: Annotated[int, *_scalar(Number(1, 128, whole=True))] = Field(
        default=24, description="Sites from the trap to the edge of a map"
    )


class Tolerance(_Section):
    """A point agrees with theory within sigmas × standard error + absolute."""

    sigmas: Annotated[float, *_scalar(Number(0, 1000))] = Field(
        default=3.0, description="Standard errors by which p0 may differ from theory"
    )
    absolute: Annotated[float, *_scalar(_UNIT)] = Field(
        default=0.002, description="Difference in p0 that is allowed on top of those"
    )


class Sweep(_Section):
    """A sweep of the walk over a grid of parameters."""

    grid: Grid
    t_max: Annotated[int, *_scalar(Number(1, _TIME.high, whole=True))] = Field(description="Steps per walker")
    walkers: Annotated[int, *_scalar(Number(1, 10**9, whole=True))] = Field(
        description="Walkers per cell, so per seed"
    )
    x0: Annotated[tuple[int, ...], _schema(_SITE, ranges=False)] = Field(
        default=(), description="Starting site, padded with zeros; no longer than the smallest d"
    )
    tau: Annotated[float | tuple[float, ...], *_axis(_UNIT, _number_or_axis)] = Field(
        default=1.0, description="Probability per step that an emptied trap refills; a list adds a dimension"
    )
    streams: Literal["common", "independent"] = Field(
        default="common", description="Whether the cells of one seed share their random numbers"
    )
    record: Record = Field(default_factory=Record)
    tolerance: Tolerance = Field(default_factory=Tolerance)

    @property
    def taus(self) -> tuple[float, ...]:
        return self.tau if isinstance(self.tau, tuple) else (self.tau,)

    @property
    def n_cells(self) -> int:
        return math.prod(self._lengths().values())

    def _lengths(self) -> dict[str, int]:
        return {name: len(values) for name, values in self.grid} | {"tau": len(self.taus)}

    @model_validator(mode="before")
    @classmethod
    def _count_ranges_first(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and isinstance(grid := data.get("grid"), Mapping):
            lengths = {name: unbuilt_length(grid.get(name), number) for name, number in _AXES.items()}
            _check_cells(lengths | {"tau": unbuilt_length(data.get("tau"), _UNIT)}, "at least ")
        return data

    @field_validator("streams", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("x0", mode="before")
    @classmethod
    def _fit_d(cls, value: Any, info: ValidationInfo) -> tuple[int, ...]:
        site = read_list(value, _SITE)
        if "grid" in info.data and len(site) > (d := info.data["grid"].d[0]):
            raise Refusal(f"{brief(site)} has {len(site)} coordinates, but the smallest d is {d}")
        while site and site[-1] == 0:
            site.pop()
        return tuple(site)

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        _check_cells(self._lengths())
        times, key = self.record.map_times, ("record", "map_times")
        if len(times) > MAX_MAPS:
            raise Refusal(f"{len(times)} times are more than the limit of {MAX_MAPS}", *key)
        if times and times[-1] > self.t_max:
            raise Refusal(f"{times[-1]} is after t_max (allowed: 0 to {self.t_max})", *key)
        return self


def _check_cells(lengths: Mapping[str, int], bound: str = "") -> None:
    if (cells := math.prod(lengths.values())) > MAX_CELLS:
        factors = " × ".join(f"{brief(n)} {name}" for name, n in lengths.items() if n > 1)
        raise Refusal(f"{bound}{brief(cells)} cells ({factors}); the limit is {MAX_CELLS}", "grid")
