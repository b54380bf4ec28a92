"""The sweep: its own keys, and those of every model. It gives the validation, the JSON schema and the table of keys."""

import math
from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, field_validator, model_validator

from memwalk.cells import FIRST_AXES, Recipe
from memwalk.display.units import format_whole
from memwalk.models import CELL_AXES, DEFAULTS, MODELS
from memwalk.models.base import AxisValue, Model, Parameter
from memwalk.parsing.axis import COUNT, unbuilt_length
from memwalk.parsing.fields import Section, allowed, axis, number_or_axis, optional, scalar, schema
from memwalk.parsing.limits import MAX_CELLS, MAX_MAPS
from memwalk.parsing.number import Number
from memwalk.parsing.refusal import Refusal, brief
from memwalk_kernels import behaviour

SEED = Parameter("seed", "seed of the random streams", Number(0, 2**63 - 1, whole=True))
MOST_WALKERS = 10**9
_T_MAX = Number(
    1, 10**300, whole=True, beyond="give a finite time, and the results have the theory for t = ∞ beside it"
)
_ONLY_THE_LARGEST = "give only the largest, since the results cover the earlier times too"
_ANY_NUMBER = Number(-1e300, 1e300)
_PLACEHOLDERS = {"q": 0, "gamma": 0, "mu": 2, "d": 1}  # for the axes that a sweep leaves out

# The names in every dataset, but for those of models. This layer cannot import the dataset, so a test compares the two.
_ESTIMATES = """p0 p0_drift p0_seed p0_t p0_window visits_trap visits_x0 found msd covariance occupation distance
    occupation_map p0_distribution first_passage first_passage_median"""
_OTHER_NAMES = """t window bin bin_lo bin_hi r r_end map_t x y share share_lo point walker axis position computed
    pooled_walkers seeds_used target_met p0_theory q_c verdict p0_finite t_needed profile_distance profile_verdict"""


def _key_of(name: str, parameter: Parameter) -> tuple[object, object]:
    """The type and the field of an axis."""
    number, meaning = parameter.allowed, parameter.meaning[0].upper() + parameter.meaning[1:]
    one, several = (int, tuple[int, ...]) if number.whole else (float, tuple[float, ...])
    if parameter.default is None:
        return Annotated[several, *axis(number)], Field(description=meaning)
    meaning += "; a list adds a dimension"
    if name in FIRST_AXES:
        return Annotated[one | several, *number_or_axis(number)], Field(
            parameter.default, description=meaning
        )
    return Annotated[one | several | None, *number_or_axis(number, nullable=True)], optional(meaning, None)


GRID_AXES = {name: axis for name, axis in CELL_AXES.items() if name not in DEFAULTS} | {"seed": SEED}
_NUMERIC_AXES = CELL_AXES | GRID_AXES
_NUMERIC_AXES |= {name: axis for kind in MODELS for name, axis in kind.recipe_axes.items() if name != "x0"}


def _keys_of_models(section: str | None = None) -> dict[str, tuple[object, object]]:
    keys: dict[str, tuple[object, object]] = {}
    for kind in (kind for kind in MODELS if kind.section == section):
        keys |= {name: _key_of(name, axis) for name, axis in kind.cell_axes.items() if name in DEFAULTS}
        keys |= {name: (field.annotation, field) for name, field in kind.model_fields.items()}
    return keys


if TYPE_CHECKING:

    class Grid(Section):
        q: tuple[float, ...]
        gamma: tuple[float, ...]
        mu: tuple[float, ...]
        d: tuple[int, ...]
        seed: tuple[int, ...]

else:
    Grid = create_model(
        "Grid",
        __base__=Section,
        __module__=__name__,
        __doc__="The axes. A cell is one combination of their values.",
        **{name: _key_of(name, parameter) for name, parameter in GRID_AXES.items()},
    )


class _RecordOfEveryWalk(Section):
    map_times: Annotated[tuple[int, ...], *axis(Number(0, _T_MAX.high, whole=True), may_be_empty=True)] = (
        Field(
            default=(), description=f"Times of the 2d occupation maps: at most {MAX_MAPS}, none after t_max"
        )
    )
    map_radius: Annotated[int, *scalar(Number(1, 128, whole=True))] = Field(
        default=24, description="Sites from the trap to the edge of a map"
    )
    fill_in: Annotated[bool, allowed("`true` or `false`", {"type": "boolean"})] = Field(
        default=False, exclude=True, description="Compute again the stored cells that lack a newer observable"
    )


if TYPE_CHECKING:
    Record = _RecordOfEveryWalk
else:
    Record = create_model(
        "Record",
        __base__=_RecordOfEveryWalk,
        __module__=__name__,
        __doc__="What is recorded, such as 2d occupation maps of the first two coordinates.",
        **_keys_of_models("record"),
    )


class Tolerance(Section):
    """A point agrees with theory within sigmas × standard error + absolute."""

    sigmas: Annotated[float, *scalar(Number(0, 1000))] = Field(
        default=3.0, description="Standard errors by which p0 may differ from theory"
    )
    absolute: Annotated[float, *scalar(Number(0, 1))] = Field(
        default=0.002, description="Difference in p0 that is allowed on top of those"
    )


class _RequiredKeys(Section):
    grid: Grid
    t_max: Annotated[int, *scalar(_T_MAX, _ONLY_THE_LARGEST)] = Field(description="The last time")
    walkers: Annotated[int, *scalar(Number(1, MOST_WALKERS, whole=True))] = Field(
        description="Walkers per cell, so per seed"
    )


if TYPE_CHECKING:

    class _WithModels(_RequiredKeys):
        def __getattr__(self, key: str) -> Any: ...

else:
    _WithModels = create_model("_WithModels", __base__=_RequiredKeys, **_keys_of_models())


class Sweep(_WithModels):
    """A sweep of the walk over a grid of parameters."""

    n_seeds: Annotated[None, schema(COUNT)] = optional("Seeds 0 to n_seeds − 1, in place of grid.seed", None)
    target_error: Annotated[float | None, *scalar(Number(1e-12, 1), nullable=True)] = optional(
        "Use only as many of the seeds at each point as bring p0_err down to this", None
    )
    streams: Literal["common", "independent"] = Field(
        default="common", description="Whether the cells of one seed share their random numbers"
    )
    record: Record = Field(default_factory=Record)
    tolerance: Tolerance = Field(default_factory=Tolerance)

    def __hash__(self) -> int:
        return hash(self.model_dump_json())  # pydantic's own fails on a key that holds a dict

    def _fields_of(self, kind: type[Model]) -> dict[str, Any]:
        section = getattr(self, kind.section) if kind.section else self
        return {key: getattr(section, key) for key in kind.model_fields}

    def _keys_in_use(self, kind: type[Model]) -> list[str]:
        """The optional keys of a model that are off their default."""
        fields = [
            key for key, value in self._fields_of(kind).items() if value != kind.model_fields[key].default
        ]
        axes = [
            key
            for key in kind.cell_axes
            if key in DEFAULTS and getattr(self, key) not in (None, DEFAULTS[key], (DEFAULTS[key],))
        ]
        return fields + axes

    @property
    def keys_in_use(self) -> list[str]:
        return [key for kind in MODELS for key in self._keys_in_use(kind)]

    def _model(self, kind: type[Model]) -> Model:
        return kind.model_construct(**self._fields_of(kind))

    @property
    def models(self) -> list[Model]:
        """The models that it uses."""
        return [self._model(kind) for kind in MODELS if kind.always_used or self._keys_in_use(kind)]

    def _typed_axes(self) -> dict[str, tuple[Parameter, float | tuple[AxisValue, ...]]]:
        """Each axis with its values, which are a tuple if it is a dimension and a number if not."""
        axes: dict[str, tuple[Parameter, float | tuple[AxisValue, ...]]] = {}
        for model in map(self._model, MODELS):
            values = {
                name: getattr(self if name in DEFAULTS else self.grid, name) for name in model.cell_axes
            }
            values |= model.axis_values()
            axes |= {name: (model.axes()[name], given) for name, given in values.items() if given is not None}
        return axes | {"seed": (SEED, self.grid.seed)}

    @property
    def axes(self) -> dict[str, tuple[AxisValue, ...]]:
        """The values of each axis, in the order of the dataset's dimensions."""
        typed = self._typed_axes().items()
        return {name: values if isinstance(values, tuple) else (values,) for name, (_, values) in typed}

    @property
    def axis_parameters(self) -> dict[str, Parameter]:
        return {name: parameter for name, (parameter, _) in self._typed_axes().items()}

    @property
    def dims(self) -> tuple[str, ...]:
        """The axes that are dimensions of the dataset."""
        return tuple(name for name, (_, values) in self._typed_axes().items() if isinstance(values, tuple))

    @property
    def varying_axes(self) -> list[str]:
        """The axes that have several values, but the seed."""
        return [name for name, values in self.axes.items() if len(values) > 1 and name != "seed"]

    @property
    def taus(self) -> tuple[AxisValue, ...]:
        """The same as `axes["tau"]`, for programs that were written against release 0.1."""
        return self.axes["tau"]

    @property
    def n_cells(self) -> int:
        return math.prod(map(len, self.axes.values()))

    @property
    def recipe_axes(self) -> list[str]:
        """The axes whose values each have a recipe."""
        return [name for model in self.models for name in model.axis_values() if name in model.recipe_axes]

    def recipe_at(self, indices: Mapping[str, int]) -> Recipe:
        """The recipe at these places on the `recipe_axes`."""
        models, axes = self.models, self.axes
        for name, index in indices.items():
            models = [
                model.at(name, axes[name][index]) if name in model.recipe_axes else model for model in models
            ]
        features = frozenset(feature for model in models for feature in model.kernel_features())
        return Recipe(
            t_max=self.t_max,
            walkers=self.walkers,
            streams=self.streams,
            map_times=self.record.map_times,
            map_radius=self.record.map_radius if self.record.map_times else 0,
            kernel_version=behaviour.version(features),
        ).with_models(models)

    @property
    def recipe(self) -> Recipe:
        """The first recipe. All of a sweep's have the same schedule."""
        return self.recipe_at(dict.fromkeys(self.recipe_axes, 0))

    def names_taken(self, besides: Model | None = None) -> set[str]:
        """The names that this sweep's config and dataset use, `besides` those that one of its models makes up.

        A model that the sweep does not use takes none but its `cell_axes`, so that a new one refuses no earlier sweep.
        """
        estimates = _ESTIMATES.split()
        names = {*_OTHER_NAMES.split(), *CELL_AXES, *Sweep.model_fields.keys() - _keys_of_models().keys()}
        names |= {*Grid.model_fields, *_RecordOfEveryWalk.model_fields, *Tolerance.model_fields}
        for model in self.models:
            names |= {
                *self._keys_in_use(type(model)),
                *model.recipe_axes,
                *model.coordinates(self),
                *model.findings,
            }
            if type(model) is not type(besides):
                estimates += [variable.name for variable in model.variables([])]
        return names | {name + end for name in estimates for end in ("", "_err", "_bias", "_bias_err")}

    @model_validator(mode="before")
    @classmethod
    def _before_building(cls, data: object) -> object:
        """Turn n_seeds into seeds, fill in the axes that may be left out, and count the cells of the ranges."""
        if not isinstance(data, Mapping) or not isinstance(grid := data.get("grid", {}), Mapping):
            return data
        if not grid.keys() >= _PLACEHOLDERS.keys():
            optional_axes = {name for kind in MODELS for name in kind.optional_axes(data)}
            grid = {name: _PLACEHOLDERS[name] for name in optional_axes} | dict(grid)
            if grid:
                data = {**data, "grid": grid}
        if isinstance(seeds := grid.get("seed"), Mapping) and "n_seeds" in seeds:
            cause = f"n_seeds is a key of its own; write n_seeds: {brief(seeds['n_seeds'])} in place of seed"
            raise Refusal(cause, "grid", "seed")
        if data.get("n_seeds") is not None:
            if "seed" in grid:
                raise Refusal("cannot go with seed; give either their number or the seeds", "n_seeds")
            grid = {**grid, "seed": range(COUNT.read_whole(data["n_seeds"], "n_seeds"))}
            data = {**data, "grid": grid, "n_seeds": None}
        typed = {**data, **grid}
        lengths = {name: unbuilt_length(typed.get(name), p.allowed) for name, p in _NUMERIC_AXES.items()}
        for key in (key for kind in MODELS if kind.names_its_axes for key in kind.model_fields):
            if isinstance(own := data.get(key), Mapping):
                lengths |= {name: unbuilt_length(values, _ANY_NUMBER) for name, values in own.items()}
        _check_cells(lengths, "at least ")
        return data

    @field_validator("streams", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.strip().lower() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_models(self) -> Self:
        used = {type(model): model for model in self.models}
        for kind, other in product(used, used):
            for key in self._keys_in_use(other) if other is not kind else ():
                if reason := used[kind].why_not_with(key):
                    raise Refusal(
                        f"cannot go with {self._keys_in_use(kind)[0]}; {reason}", *other.place_of(key)
                    )
        for kind in MODELS:
            if kind in used:
                used[kind].check(self)
            else:
                kind.check_absence(self)
        return self

    @model_validator(mode="after")
    def _check_own_keys(self) -> Self:
        _check_cells({name: len(values) for name, values in self.axes.items()})
        if self.target_error and len(self.grid.seed) == 1:
            raise Refusal("needs several seeds to draw on; give them as in n_seeds: 20", "target_error")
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
