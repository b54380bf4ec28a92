"""What a model is. The rest of memwalk loops over the models of a sweep and calls these methods; it names none.

A model is read whenever a config is, so its module imports nothing heavy. It reaches the formulas and the figures as
a user would, through `memwalk.theory` and `memwalk.figures`, which load on first use.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from memwalk.moments import Floats, Variable
from memwalk.parsing.fields import Section
from memwalk.parsing.number import Number
from memwalk.parsing.sites import Site
from memwalk_kernels.schedule import Schedule

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from memwalk.analysis.points import Flags, Points
    from memwalk.cells import Cell
    from memwalk.config import Sweep, Tolerance
    from memwalk.models.engine import Engine
    from memwalk.report.gallery import Gallery

Setting = str | float | tuple["Setting", ...]  # JSON data that can be hashed
AxisValue = float | Site
Formula = Callable[..., "ArrayLike"]  # it takes the parameters by name, and broadcasts them
Panel = Callable[["Axes"], object]


@dataclass(frozen=True)
class Parameter:
    """A number that can be an axis of a sweep."""

    symbol: str
    meaning: str
    allowed: Number
    default: float | None = None  # with one it is an optional key, and a dimension only if a list is given
    in_lanes: bool = False  # whether cells that differ in it can advance together, on one random stream


class Coordinate(NamedTuple):
    dims: tuple[str, ...]
    values: ArrayLike
    long_name: str


class Finding(NamedTuple):
    """A variable that comes from comparing simulation with theory. It has no error."""

    long_name: str
    dims: tuple[str, ...] = ()  # after those of the grid
    by_seed: bool = False  # whether it has the seeds, before its `dims`, where a model's `seeds_differ`


class Column(NamedTuple):
    """A variable in the report's table of points."""

    title: str
    digits: int
    meaning: str = ""


class Design(NamedTuple):
    caption: str
    panels: Sequence[Panel]


class Figure(NamedTuple):
    """A figure of the report. Whether a sweep has it follows from its settings, so a workflow can declare the file."""

    name: str
    design: Callable[[Gallery], Design]
    only_if: Callable[[Sweep], bool] | None = None
    leads: bool = False  # whether it goes before the figures that every sweep has


class Model(Section):
    """One feature of the walk. Its fields are its keys in a sweep file, and a subclass overrides what it needs.

    A sweep uses a model if it sets one of its fields, or moves one of its `cell_axes` off the default.
    """

    # Its keys

    always_used: ClassVar[bool] = False
    is_finite: ClassVar[bool] = False
    """Whether it gives the walker only so many sites."""
    cell_axes: ClassVar[Mapping[str, Parameter]] = {}
    """Keys whose values differ from cell to cell. The store keeps them with each cell, and no instance has them."""
    recipe_axes: ClassVar[Mapping[str, Parameter]] = {}
    """Fields that may hold several values. Each value has a model of its own, from `at`, and so a recipe."""
    section: ClassVar[str | None] = None
    """The section of a sweep file that its fields are in, if not at the top level."""
    names_its_axes: ClassVar[bool] = False
    """Whether its cells may have axes that the user named, and that no model registers."""
    template: ClassVar[Mapping[str, str]] = {}
    """For `memwalk init`: each key with its default, and a comment."""
    guesses: ClassVar[Mapping[str, str]] = {}
    """For each key, the words that people type in its place."""

    def axes(self) -> Mapping[str, Parameter]:
        return {**self.cell_axes, **self.recipe_axes}

    def axis_values(self) -> Mapping[str, float | tuple[AxisValue, ...]]:
        """The values of the axes that its fields hold. A tuple is a dimension of the dataset."""
        return {name: values for name in self.recipe_axes if (values := getattr(self, name)) is not None}

    def at(self, name: str, value: AxisValue) -> Self:
        """The same with one value of one of its `recipe_axes`."""
        return self.model_copy(update={name: value})

    def ignored_axes(self) -> set[str]:
        """The axes of the grid that have no effect on its walk, and that nothing should show."""
        return set()

    @classmethod
    def optional_axes(cls, typed: Mapping[str, object]) -> set[str]:
        """The axes of the grid that a sweep with these keys, as they were typed, may leave out."""
        return set()

    @classmethod
    def place_of(cls, key: str) -> tuple[str, ...]:
        """Where one of its keys stands in a sweep file."""
        return (cls.section, key) if cls.section else (key,)

    def why_not_with(self, key: str) -> str | None:
        """The reason why a sweep that uses this model cannot use this key of another."""
        return None

    def check(self, sweep: Sweep) -> None:
        """Raise a `Refusal` if its settings do not suit the rest of the sweep."""

    @classmethod
    def check_absence(cls, sweep: Sweep) -> None:
        """Raise a `Refusal` if a sweep that does not use this model needs it."""

    def echo(self, sweep: Sweep) -> list[str]:
        """Its fields in plain words, shown before a run."""
        return []

    # Its share of a cell's identity

    kernel_feature: ClassVar[str | None] = None
    """Its name in `memwalk_kernels.behaviour`, by which an edit to its kernel code is noticed."""

    further_identity_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of its `identity` that are not the names of fields."""

    def identity(self) -> dict[str, Setting]:
        """All in its fields that decides a cell's bits, by key. It never changes once released."""
        return dict(self.axis_values())

    def kernel_features(self) -> set[str]:
        return {self.kernel_feature} if self.kernel_feature else set()

    def companion(self, t_max: int) -> Self | None:
        """The same with other settings, if each cell must be run with those too."""
        return None

    # What the kernel does for it, and what that costs

    cost_remark: ClassVar[str | None] = None
    """What to tell users whose cells have a companion."""
    resets_confine: ClassVar[bool] = True
    """Whether resets keep a walker as near as they do in the paper, which lets coordinates be narrow."""

    def engine(self) -> type[Engine] | None:
        """What runs its cells, if the engine of the models before it cannot."""
        return None

    def schedule(self, so_far: Schedule) -> Schedule:
        return so_far

    def kernel_arguments(self, cells: Sequence[Cell], so_far: Mapping[str, object]) -> dict[str, object]:
        """Arguments of the engine's kernel, to add to those of the models before it or to replace some."""
        return {
            name: [cell.value(name) for cell in cells] if axis.in_lanes else cells[0].value(name)
            for name, axis in self.cell_axes.items()
        }

    def needs_whole_paths(self) -> bool:
        """Whether it records something of each walker's every position."""
        return False

    def try_out(self, cell: Cell) -> None:
        """Raise a `ConfigError` if code of the user's that no kernel runs fails for this cell."""

    def sites(self) -> list[Site]:
        """The sites that it sets apart, which a coordinate must be wide enough to hold."""
        return []

    def step_nanoseconds(self, cell: Cell, lanes: int) -> float:
        """The time that it adds to one member's step, in so many lanes of cells like this one."""
        return 0.0

    def tally_entries(self, schedule: Schedule) -> int:
        """How many numbers a walker reports for it."""
        return 0

    def per_walker(self, tally: str, sums: Floats) -> Floats:
        """The sums of a tally as they are stored, from those that the kernel gives: [cell, power − 1, entry]."""
        return sums

    def user_code(self) -> str | None:
        """The name of a file of the user's that its cells run."""
        return None

    # Its part of the dataset

    inner_dims: ClassVar[tuple[str, ...]] = ()
    """The dimensions that it adds within one point."""
    column_dims: ClassVar[tuple[str, ...]] = ()
    """Those of them that are short enough for summary.csv to give each entry a column."""
    seeds_differ: ClassVar[bool] = False
    """Whether the walkers of a seed share something random, so that errors must come from the scatter of seeds."""
    findings: ClassVar[Mapping[str, Finding]] = {}

    def leaves_out(self) -> set[str]:
        """The coordinates and variables of other models, or of every walk, that have no meaning for it."""
        return set()

    def coordinates(self, sweep: Sweep) -> dict[str, Coordinate]:
        """Those besides its axes, and those of its axes that are not plain numbers."""
        return {}

    def attributes(self, sweep: Sweep) -> dict[str, object]:
        return {}

    def variables(self, so_far: list[Variable]) -> list[Variable]:
        """The simulated variables: those that there are without it, and its own."""
        return so_far

    def aligned(self, tally: str, sums: Floats) -> Floats:
        """Stored sums on the dataset's coordinates, for a tally whose entries differ between its recipes."""
        return sums

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Model | None:
        """The model that made these data, as far as the methods below need it; None if it had no part in them."""
        if cls.always_used or any(name in data.variables for name in cls.cell_axes):
            return cls.model_construct()
        return _from_config(cls, data.attrs.get("config", "{}"))

    @classmethod
    def matches_attributes(cls, data: xr.Dataset) -> xr.DataArray | bool:
        """Where its variables are those of the model that the attributes name, which `xr.concat` can undo."""
        return True

    # Its theory. A `quantity` is the name of a function of `memwalk.theory`.

    def formula(self, quantity: str, data: xr.Dataset) -> Formula | None:
        """What replaces the formula of the models before it."""
        return None

    def theory_is_slow(self, data: xr.Dataset) -> bool:
        """Whether its formulas take so long that they are worked out for the sweep's own points alone."""
        return False

    def theory_arguments(self) -> dict[str, object]:
        """Its settings, as a formula takes them."""
        return {}

    def theory_holds(self, quantity: str, takes: Collection[str], data: xr.Dataset) -> xr.DataArray | bool:
        """Where a formula that `takes` these arguments is right for it.

        A formula knows nothing of a parameter that it does not take, so that one must be at its default.
        """
        holds: xr.DataArray | bool = all(name in takes for name in self.theory_arguments())
        for name, axis in self.axes().items():
            if axis.default is not None and name in data.variables and name not in takes:
                holds = (data[name] == axis.default) & holds
        return holds

    def correct_theory(
        self, quantity: str, values: xr.DataArray, arguments: Mapping[str, ArrayLike], data: xr.Dataset
    ) -> xr.DataArray:
        """The values of a formula, mended where the model makes an exception."""
        return values

    # Its part in the verdicts

    def bias(self, points: Points) -> Floats | float:
        """If it approximates the walk, what that adds to P0: [point, checkpoint]."""
        return 0.0

    def may_run_late(self, points: Points) -> Flags | bool:
        """Where its walk may have got no further than at the checkpoint before: [point, checkpoint]."""
        return False

    def may_fall_short(self, points: Points, expected: Floats) -> Flags | bool:
        """Where its P0 may lie any way below the `expected` one: [point, checkpoint]."""
        return False

    def judge(self, points: Points, tolerance: Tolerance) -> Mapping[str, ArrayLike]:
        """The values of its `findings`. The points have the verdicts, and the findings of the models before it."""
        return {}

    def advice(self, dataset: xr.Dataset, worst: Callable[[xr.DataArray], str]) -> list[str]:
        """Warnings on points that are not as good as they look. `worst` names the point where an array is largest."""
        return []

    # Its part of the report

    figures: ClassVar[tuple[Figure, ...]] = ()
    columns: ClassVar[Mapping[str, Column]] = {}
    has_few_walkers: ClassVar[bool] = False
    """Whether it is run with so few walkers that P0(t) is better read from `p0_window` than from `p0_t`."""

    def all_columns(self) -> Mapping[str, Column]:
        """Its `columns`, and any that depend on its fields."""
        return self.columns

    def is_symmetric(self, data: xr.Dataset) -> bool:
        """Whether it treats n and −n alike, so that half of a profile says all."""
        return True

    def title(self) -> str | None:
        """What the title of a figure says of it."""
        return None

    def headline(self, dataset: xr.Dataset, so_far: str) -> str:
        """The end of the report's first sentence, after "the walkers spend"."""
        return so_far

    def description(self, so_far: str) -> str:
        """The rule of the walk, in a few sentences."""
        return so_far

    def table_rows(self) -> list[tuple[str, str, list[str]]]:
        """Its fields in the report's table of parameters: a symbol, its meaning, and the values."""
        return []


@lru_cache(maxsize=64)
def _from_config(kind: type[Model], config: str) -> Model | None:
    """The model in the attribute `config` of a dataset, which is the dump of its sweep."""
    settings = sweep_settings(config)
    if kind.section:
        settings = settings.get(kind.section, {})
    own = {key: settings[key] for key in kind.model_fields if key in settings}
    return kind.model_validate_json(json.dumps(own)) if own else None


@lru_cache(maxsize=4)
def sweep_settings(config: str) -> dict[str, Any]:
    settings: dict[str, Any] = json.loads(config)
    return settings
