"""The sweep. This one model gives the validation, the JSON schema and the table of keys."""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    WithJsonSchema,
    create_model,
    field_validator,
    model_validator,
)

from memwalk.cells import Recipe, Site
from memwalk.config.axis import COUNT, read_axis, read_number_or_axis, unbuilt_length
from memwalk.config.fields import NUMBERS, Section, axis, list_of, optional, scalar, schema, with_keys
from memwalk.config.limits import MAX_CELLS, MAX_MAPS, MAX_TRAPS
from memwalk.config.number import Number
from memwalk.config.python_data import builtin
from memwalk.config.refusal import Refusal, below, brief
from memwalk.config.rule import ARGUMENTS, Rule, check_name, read_rule
from memwalk.config.sites import COORDINATE, read_starts, read_traps
from memwalk.display.units import format_whole
from memwalk.models.parameters import AXES, DEFAULTS, LONGEST_EXACT, POINT_AXES, SHARED
from memwalk_kernels import behaviour
from memwalk_kernels.source import code_digest

_TIME = Number(0, SHARED["t_max"].high, whole=True)
_REAL = Number(-1e300, 1e300)
_SITE = list_of(COORDINATE.schema)
_FORGETTING = ("forget_power", "forget_time")

Grid = with_keys(
    "Grid",
    Section,
    (name for name in AXES if name not in DEFAULTS),
    "The axes. A cell is one combination of their values.",
)


class Record(Section):
    """What is recorded, such as 2d occupation maps of the first two coordinates."""

    map_times: Annotated[tuple[int, ...], *axis(_TIME, partial(read_axis, may_be_empty=True))] = Field(
        default=(), description=f"Times of the 2d occupation maps: at most {MAX_MAPS}, none after t_max"
    )
    map_radius: Annotated[int, *scalar(Number(1, 128, whole=True))] = Field(
        default=24, description="Sites from the trap to the edge of a map"
    )
    fill_in: bool = Field(
        default=False, exclude=True, description="Compute again the stored cells that lack a newer observable"
    )


class Tolerance(Section):
    """A point agrees with theory within sigmas × standard error + absolute."""

    sigmas: Annotated[float, *scalar(Number(0, 1000))] = Field(
        default=3.0, description="Standard errors by which p0 may differ from theory"
    )
    absolute: Annotated[float, *scalar(Number(0, 1))] = Field(
        default=0.002, description="Difference in p0 that is allowed on top of those"
    )


class Trap(Section):
    """A trap besides the one at the origin."""

    at: Annotated[Site, schema(COORDINATE, _SITE)]
    gamma: Annotated[float, *scalar(NUMBERS["gamma"])]


if TYPE_CHECKING:

    class _Registered(Section):
        def __getattr__(self, name: str) -> Any: ...

else:
    _Gridded = create_model("_Gridded", __base__=Section, grid=Grid)
    _Registered = with_keys("_Registered", _Gridded, [*SHARED, *DEFAULTS])


class Sweep(_Registered):
    """A sweep of the walk over a grid of parameters."""

    x0: Annotated[Site | tuple[Site, ...], schema(COORDINATE, _SITE, list_of(_SITE))] = Field(
        default=(),
        description="Starting site, padded with zeros; no longer than the smallest d. "
        "A list of sites adds a dimension",
    )
    traps: tuple[Trap, ...] = optional(f"Up to {MAX_TRAPS - 1} traps besides the one at the origin", ())
    model: Annotated[Rule | None, BeforeValidator(read_rule), WithJsonSchema({"type": "string"})] = optional(
        "Python file with a step rule of your own, which a run executes"
    )
    parameters: dict[str, Annotated[float | tuple[float, ...], *axis(_REAL, read_number_or_axis)]] = optional(
        "Further arguments of that rule, by name; a list adds a dimension", {}
    )
    n_seeds: Annotated[None, schema(COUNT)] = optional("Seeds 0 to n_seeds − 1, in place of grid.seed")
    target_error: Annotated[float | None, *scalar(Number(1e-12, 1), nullable=True)] = optional(
        "Use only as many of the seeds at each point as bring p0_err down to this"
    )
    streams: Literal["common", "independent"] = Field(
        default="common", description="Whether the cells of one seed share their random numbers"
    )
    record: Record = Field(default_factory=Record)
    tolerance: Tolerance = Field(default_factory=Tolerance)

    def __hash__(self) -> int:
        return hash(self.model_dump_json())  # pydantic's own fails on the dict of parameters

    @property
    def _given(self) -> dict[str, Any]:
        """Each axis, as a tuple if it is a dimension and as a number if not."""
        given = {name: getattr(self if name in DEFAULTS else self.grid, name) for name in POINT_AXES}
        given |= self.parameters
        given["x0"] = self.x0 if self.x0 == self.starts else None
        given["seed"] = self.grid.seed
        return {name: values for name, values in given.items() if values is not None}

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        return {name: v if isinstance(v, tuple) else (v,) for name, v in self._given.items()}

    @property
    def dims(self) -> tuple[str, ...]:
        """The axes that are dimensions of the dataset."""
        return tuple(name for name, values in self._given.items() if isinstance(values, tuple))

    @property
    def starts(self) -> tuple[Site, ...]:
        x0: Any = self.x0
        return x0 if x0 and isinstance(x0[0], tuple) else (x0,)

    @property
    def taus(self) -> tuple[float, ...]:
        return self.axes["tau"]

    @property
    def n_cells(self) -> int:
        return math.prod(map(len, self.axes.values()))

    @property
    def recipe(self) -> Recipe:
        """That of the first start."""
        forgetting = any(self.axes.get(name) not in (None, (DEFAULTS[name],)) for name in _FORGETTING)
        features = {
            "history": self.history,
            "traps": self.traps,
            "forgetting": forgetting,
            "custom": self.model,
        }
        return Recipe(
            **{name: getattr(self, name) for name in (*SHARED, "streams")},
            x0=self.starts[0],
            map_times=self.record.map_times,
            map_radius=self.record.map_radius if self.record.map_times else 0,
            kernel_version=behaviour.version(frozenset(name for name, used in features.items() if used)),
            traps=tuple((trap.at, trap.gamma) for trap in self.traps),
            model=code_digest(self.model.source) if self.model else None,
            source=self.model.source if self.model else "",
        )

    @model_validator(mode="before")
    @classmethod
    def _before_building(cls, data: Any) -> Any:
        """SubmittedJob n_seeds into seeds, and count the cells of the ranges."""
        if not isinstance(data, Mapping) or not isinstance(grid := data.get("grid"), Mapping):
            return data
        if data.get("n_seeds") is not None:
            if "seed" in grid:
                raise Refusal("cannot go with seed; give either their number or the seeds", "n_seeds")
            grid = {**grid, "seed": range(COUNT.read(data["n_seeds"], "n_seeds"))}
            data = {**data, "grid": grid, "n_seeds": None}
        typed = {**data, **grid}
        lengths = {name: unbuilt_length(typed.get(name), NUMBERS[name]) for name in AXES}
        if isinstance(own := data.get("parameters"), Mapping):
            lengths |= {name: unbuilt_length(values, _REAL) for name, values in own.items()}
        _check_cells(lengths, "at least ")
        return data

    @field_validator("streams", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("x0", "traps", mode="before")
    @classmethod
    def _fit_d(cls, value: Any, info: ValidationInfo) -> Any:
        d = info.data["grid"].d[0] if "grid" in info.data else AXES["d"].high
        return (read_starts if info.field_name == "x0" else read_traps)(builtin(value), int(d))

    @field_validator("parameters")
    @classmethod
    def _free_names(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        keys = [name for section in (cls, Grid, Record, Tolerance) for name in section.model_fields]
        for name in parameters:
            with below(name):
                check_name(name, [*keys, *parameters.keys() - {name}])
        return dict(sorted(parameters.items()))

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        axes = self.axes
        changed = [name for name in DEFAULTS if name in axes and axes[name] != (DEFAULTS[name],)]
        forgetting = [name for name in _FORGETTING if name in changed]
        if all(name in axes for name in _FORGETTING):
            raise Refusal("cannot go with forget_power; a walker forgets in one way", "forget_time")
        if forgetting and self.history:
            raise Refusal("cannot go with history; forgetting needs the whole past", forgetting[0])
        if self.target_error and len(self.grid.seed) == 1:
            raise Refusal("needs several seeds to draw on; give them as in n_seeds: 20", "target_error")
        if self.parameters and not self.model:
            raise Refusal("are the arguments of a rule of your own; add model: FILE.py", "parameters")
        if self.model:
            for name in ("history", "traps", *forgetting):
                if getattr(self, name):
                    raise Refusal("cannot go with model: that file has the whole rule of the walk", name)
            needed = [name for name in ARGUMENTS if name in changed or len(axes.get(name, ())) > 1]
            self.model.check(self.parameters, [*needed, "x0"] if any(self.starts) else needed)
        return self

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        _check_cells({name: len(values) for name, values in self.axes.items()})
        if self.t_max > LONGEST_EXACT and self.history is None:
            cause = f"{format_whole(self.t_max)} is past 4e9, the limit of the exact walk"
            if not (self.model or self.forget_power or self.forget_time):
                cause += ". A bounded history reaches 1e300, as an approximation: add history: 65536, for one"
            raise Refusal(cause, "t_max")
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
