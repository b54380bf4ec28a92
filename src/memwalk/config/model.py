"""The sweep. This one model gives the validation, the JSON schema and the table of keys."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import GenericAlias
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    create_model,
    field_validator,
    model_validator,
)

import memwalk_kernels
from memwalk.config.axis import read_axis, read_list, unbuilt_length
from memwalk.config.limits import MAX_AXIS, MAX_CELLS, MAX_MAPS
from memwalk.config.number import Number
from memwalk.config.tree import Refusal, brief
from memwalk.model.cells import Recipe
from memwalk.model.parameters import AXES, DEFAULTS, LONGEST_EXACT, SHARED, Lengths, Parameter
from memwalk.units import format_whole

_UNIT = Number(0, 1)
_TIME = Number(0, SHARED["t_max"].high, whole=True)
_SITE = Number(-(10**9), 10**9, whole=True)


def _scalar(number: Number, *, optional: bool = False) -> tuple[BeforeValidator, WithJsonSchema]:
    def read(value: Any) -> Any:
        return None if optional and value is None else number.read(value)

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


def _number(parameter: Parameter) -> Number:
    return Number(parameter.low, parameter.high, parameter.whole)


def _key(name: str) -> Any:
    """The type and the field of a registered parameter."""
    parameter = (AXES | SHARED)[name]
    number, kind = _number(parameter), int if parameter.whole else float
    axis: Any = GenericAlias(tuple, (kind, ...))
    meaning = parameter.meaning[0].upper() + parameter.meaning[1:]
    if name in SHARED:
        if hasattr(Lengths, name):  # it has a default, which is None
            return Annotated[kind | None, *_scalar(number, optional=True)], Field(
                None, description=meaning, exclude_if=lambda value: value is None
            )
        return Annotated[kind, *_scalar(number)], Field(description=meaning)
    if name not in DEFAULTS:
        return Annotated[axis, *_axis(number)], Field(description=meaning)
    field = Field(parameter.default, description=f"{meaning}; a list adds a dimension")
    return Annotated[kind | axis, *_axis(number, _number_or_axis)], field


def _with_keys(title: str, base: type[BaseModel], names: Iterable[str], doc: str | None = None) -> Any:
    keys = {name: _key(name) for name in names}
    return create_model(title, __base__=base, __module__=__name__, __doc__=doc, **keys)


Grid = _with_keys(
    "Grid",
    _Section,
    (name for name in AXES if name not in DEFAULTS),
    "The axes. A cell is one combination of their values.",
)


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


if TYPE_CHECKING:

    class _Registered(_Section):
        def __getattr__(self, name: str) -> Any: ...

else:
    _Gridded = create_model("_Gridded", __base__=_Section, grid=Grid)
    _Registered = _with_keys("_Registered", _Gridded, [*SHARED, *DEFAULTS])


class Sweep(_Registered):
    """A sweep of the walk over a grid of parameters."""

    x0: Annotated[tuple[int, ...], _schema(_SITE, ranges=False)] = Field(
        default=(), description="Starting site, padded with zeros; no longer than the smallest d"
    )
    streams: Literal["common", "independent"] = Field(
        default="common", description="Whether the cells of one seed share their random numbers"
    )
    record: Record = Field(default_factory=Record)
    tolerance: Tolerance = Field(default_factory=Tolerance)

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        typed = {name: getattr(self if name in DEFAULTS else self.grid, name) for name in AXES}
        return {name: values if isinstance(values, tuple) else (values,) for name, values in typed.items()}

    @property
    def dims(self) -> tuple[str, ...]:
        """The axes that are dimensions of the dataset."""
        return tuple(name for name in AXES if name not in DEFAULTS or isinstance(getattr(self, name), tuple))

    @property
    def taus(self) -> tuple[float, ...]:
        return self.axes["tau"]

    @property
    def n_cells(self) -> int:
        return math.prod(map(len, self.axes.values()))

    @property
    def recipe(self) -> Recipe:
        return Recipe(
            **{name: getattr(self, name) for name in (*SHARED, "x0", "streams")},
            map_times=self.record.map_times,
            map_radius=self.record.map_radius if self.record.map_times else 0,
            kernel_version=memwalk_kernels.KERNEL_VERSION,
        )

    @property
    def recipes(self) -> tuple[Recipe, ...]:
        """A cell is done when the store has it under each of these."""
        return self.recipe, *self.recipe.companions

    @model_validator(mode="before")
    @classmethod
    def _count_ranges_first(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and isinstance(grid := data.get("grid"), Mapping):
            typed = {**data, **grid}
            lengths = {name: unbuilt_length(typed.get(name), _number(axis)) for name, axis in AXES.items()}
            _check_cells(lengths, "at least ")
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
        _check_cells({name: len(values) for name, values in self.axes.items()})
        if self.t_max > LONGEST_EXACT and self.history is None:
            raise Refusal(
                f"{format_whole(self.t_max)} is past 4e9, the limit of the exact walk. A bounded history reaches "
                "1e300, as an approximation: add history: 65536, for one",
                "t_max",
            )
        times, key = self.record.map_times, ("record", "map_times")
        if len(times) > MAX_MAPS:
            raise Refusal(f"{len(times)} times are more than the limit of {MAX_MAPS}", *key)
        if times and times[-1] > self.t_max:
            raise Refusal(
                f"{format_whole(times[-1])} is after t_max (allowed: 0 to {format_whole(self.t_max)})", *key
            )
        return self


def _check_cells(lengths: Mapping[str, int], bound: str = "") -> None:
    if (cells := math.prod(lengths.values())) > MAX_CELLS:
        factors = " × ".join(f"{brief(n)} {name}" for name, n in lengths.items() if n > 1)
        raise Refusal(f"{bound}{brief(cells)} cells ({factors}); the limit is {MAX_CELLS}", "grid")
