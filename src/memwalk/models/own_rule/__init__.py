"""The user's own code, from the file that the key `model` names: a rule, observables and a theory, or any of these."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

import memwalk
from memwalk.errors import ConfigError
from memwalk.models.base import Column, Design, Figure, Formula, Model, Parameter, Setting
from memwalk.models.engine import Engine, OwnWalkEngine, StepEngine
from memwalk.models.own_rule.cost import lane_nanoseconds
from memwalk.models.own_rule.file import (
    OF_THE_WALK,
    ModelFile,
    check_name,
    load_model_file,
    python_name,
    read_model_file,
)
from memwalk.moments import Estimate, Moments, UnrecordedError, Variable
from memwalk.parsing.fields import FILE_NAME, allowed, number_or_axis, optional
from memwalk.parsing.number import Number
from memwalk.parsing.refusal import Refusal, below
from memwalk.parsing.tables import Packed, read_array
from memwalk_kernels import clock, real_sums, source
from memwalk_kernels.schedule import Schedule

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from memwalk.cells import Cell
    from memwalk.config import Sweep
    from memwalk.report.gallery import Gallery

MOST_DATA = 2**21  # numbers in one array; it is sent with every task, and kept with the results
_REAL = Number(-1e300, 1e300)
_GRID_AXES = ("q", "gamma", "mu", "d")
_Values = float | tuple[float, ...]
_Array = Annotated[
    Packed, BeforeValidator(partial(read_array, most=MOST_DATA)), allowed("", {"type": "string"})
]


def _by_name(values: dict[str, object]) -> dict[str, object]:
    return dict(sorted(values.items()))


def _observed(tally: str, m: Moments) -> Estimate:
    if tally not in m.sums:
        raise UnrecordedError(tally)
    return real_sums.mean_and_error(m.sums[tally], m.walkers)


def _varying_parameters(sweep: Sweep) -> list[str]:
    return [name for name in sweep.parameters if len(sweep.axes[name]) > 1]


def _p0_vs_parameter(gallery: Gallery) -> Design:
    panels = [
        partial(memwalk.figures.p0_vs_parameter, gallery.curves_along(name), name=name)
        for name in _varying_parameters(gallery.sweep)[: gallery.MOST_PANELS]
    ]
    caption = "P₀, the share of time on the origin over the second half of the run, against the rule's own parameters."
    return Design(caption, panels)


def _observables(gallery: Gallery) -> Design:
    from memwalk.models.own_rule.figures import observable

    axis = [*_varying_parameters(gallery.sweep), *gallery.varying_axes][0]
    names = gallery.sweep.model.observables
    panels = [
        partial(observable, gallery.curves_along(axis), name, axis)
        for name in names[: gallery.MOST_PANELS * 2]
    ]
    caption = "The mean over walkers of what the model file observes of each path."
    if len(panels) < len(names):
        caption += f" Drawn: {len(panels)} of {len(names)}; summary.csv has them all."
    return Design(caption, panels)


def _has_curves_of_observables(sweep: Sweep) -> bool:
    return bool(sweep.model.observables) and bool(sweep.varying_axes)


class OwnRule(Model):
    model: Annotated[
        ModelFile | None,
        BeforeValidator(read_model_file),
        allowed("`FILE.py`", {"type": "string"}),
        FILE_NAME,
    ] = optional("Python file with a rule, observables or a theory of your own, which a run executes", None)
    parameters: Annotated[
        dict[str, Annotated[_Values, *number_or_axis(_REAL)]],
        AfterValidator(_by_name),
        Field(json_schema_extra={"$comment": "`NAME: AXIS`"}),
    ] = optional("Further arguments of its functions, by name; a list adds a dimension", {})
    data: Annotated[
        dict[str, _Array],
        AfterValidator(_by_name),
        Field(json_schema_extra={"$comment": "`NAME: FILE`"}),
        FILE_NAME,
    ] = optional("Arrays that its functions take by name, from .npy, .csv or text files", {})

    names_its_axes = True
    further_identity_keys = ("observables", "reads")
    template = {
        "model: null": "a Python file with a rule of your own; see memwalk init --example step",
        "parameters: {}": "that rule's own axes, such as {L: [10, 20]}",
        "data: {}": "arrays that it takes, such as {hold: hold.csv}",
    }
    figures = (
        Figure(
            "p0_vs_parameter",
            _p0_vs_parameter,
            only_if=lambda sweep: bool(_varying_parameters(sweep)),
            leads=True,
        ),
        Figure("observables", _observables, only_if=_has_curves_of_observables, leads=True),
    )

    @property
    def file(self) -> ModelFile:
        if self.model is None:
            key = "parameters" if self.parameters else "data"
            raise Refusal("are the arguments of a rule of your own; add model: FILE.py", key)
        return self.model

    def _code(self) -> source.ModelFile:
        arrays = {name: packed.values for name, packed in self.data.items()}
        return source.ModelFile(self.file.source, arrays, self.file.reads)

    # Its keys

    def axes(self) -> Mapping[str, Parameter]:
        in_lanes = self.model is not None and self.model.rule != "walk"
        return {
            name: Parameter(name, "parameter of the rule", _REAL, in_lanes=in_lanes)
            for name in self.parameters
        }

    def axis_values(self) -> Mapping[str, _Values]:
        return self.parameters

    def ignored_axes(self) -> set[str]:
        return {name for name in ("q", "gamma", "mu", "tau") if not self.file.has_effect(name)}

    @classmethod
    def optional_axes(cls, typed: Mapping[str, object]) -> set[str]:
        if typed.get("model") is None:
            return set()
        try:
            file = load_model_file(typed["model"])
        except ValueError:  # the key itself says what is wrong with it
            return set(_GRID_AXES)
        if file.rule is None:
            return set()
        return {name for name in _GRID_AXES if not file.takes(name)}

    def why_not_with(self, key: str) -> str | None:
        if self.file.rule == "walk" and key not in (*OF_THE_WALK, "distinct"):
            return "its function walk is the whole rule. Write the rule as a function step, which can"
        if self.file.rule == "step" and key in ("traps", "landscape"):
            return (
                "its function step decides where the walker is held; give it the traps as an array under data"
            )
        if self.file.rule == "step" and key == "graph":
            return "its function step adds up positions, and the nodes of a graph are none"
        return None

    def check(self, sweep: Sweep) -> None:
        self._check_names(sweep)
        with below("model"):
            self.file.check_arguments([*self.parameters, *self.data], self._for_theory(sweep))
            varied = (*sweep.varying_axes, *sweep.keys_in_use)
            for name in OF_THE_WALK:
                if name in varied and not self.file.has_effect(name):
                    cause = f"{self.file.rule} in {self.file.file} does not take {name}"
                    raise Refusal(f"{cause}, so the values given for it would have no effect")
            if clock.overwrites(sweep.t_max, sweep.history):
                self._check_needs_no_whole_past()

    def _for_theory(self, sweep: Sweep) -> list[str]:
        return [name for name in sweep.axes if name not in ("seed", "x0", *self.parameters)]

    def _check_names(self, sweep: Sweep) -> None:
        taken = sweep.names_taken(besides=self)
        for name in self.file.observables:
            try:
                for variable in (name, f"{name}_err"):
                    check_name(variable, taken)
            except Refusal as error:
                raise Refusal(f"{source.OBSERVE}{name} in {self.file.file}: {error}", "model") from None
            taken |= {name, f"{name}_err"}
        if self.file.rule == "step":
            taken |= set(source.STEP_ARGUMENTS)
        for name in self.parameters:
            with below("parameters", name):
                check_name(name, [*taken, *self.parameters.keys() - {name}])
        for name in self.data:
            with below("data", name):
                check_name(
                    name, [*OF_THE_WALK, *source.STEP_ARGUMENTS, *self.parameters, *self.data.keys() - {name}]
                )
        for section, names in (("parameters", self.parameters), ("data", self.data)):
            for name in names:
                if not self.file.takes(name):
                    who = self.file.rule or "any function"
                    raise Refusal(f"{who} in {self.file.file} does not take {name}", section, name)

    def _check_needs_no_whole_past(self) -> None:
        if self.file.observables:
            raise Refusal(
                f"{source.OBSERVE}{self.file.observables[0]} in {self.file.file} needs the whole path, which a "
                "bounded history does not keep; drop the one or the other"
            )
        if self.file.rule == "step" and "t" in self.file.functions["step"].arguments:
            raise Refusal(
                f"step in {self.file.file} takes t, but in a bounded history one step stands for many times"
            )

    def echo(self, sweep: Sweep) -> list[str]:
        noun = "function" if len(self.file.functions) == 1 else "functions"
        lines = [f"model: the {noun} {', '.join(self.file.functions)} in {self.file.file}"]
        for name, packed in self.data.items():
            shape = " × ".join(map(str, packed.values.shape))
            origin = f" from {packed.file}" if packed.file else ""
            lines.append(
                f"data: {name} has {shape} numbers{origin}, {packed.values.min():g} to {packed.values.max():g}"
            )
        return lines

    # Its cells

    def identity(self) -> dict[str, Setting]:
        """The theory is no part of it, nor is an array that only the theory takes."""
        parts: dict[str, Setting | None] = {
            "model": source.walk_digest(self.file.source),
            "observables": source.observables_digest(self.file.source),
            "data": tuple(
                (name, packed.digest) for name, packed in self.data.items() if self.file.has_effect(name)
            ),
            "reads": tuple(sorted(self.file.reads.items())),
        }
        if self.file.rule is None:  # a rule's digest tells the store that its cells have axes of their own
            parts["parameters"] = tuple(self.parameters)
        return {key: value for key, value in parts.items() if value}

    def kernel_features(self) -> set[str]:
        features = {"walk": {"custom"}, "step": {"steps"}}.get(self.file.rule or "", set())
        return features | {"paths"} if self.file.observables else features

    def engine(self) -> type[Engine] | None:
        if self.file.rule is None:
            return None
        return StepEngine if self.file.rule == "step" else OwnWalkEngine

    def kernel_arguments(self, cells: Sequence[Cell], so_far: Mapping[str, object]) -> dict[str, object]:
        given = [dict(cell.others) for cell in cells]
        parameters = {
            name: [values[name] for values in given] for name in self.parameters if name in given[0]
        }
        return {"model": self._code(), "parameters": parameters}

    def step_nanoseconds(self, cell: Cell, lanes: int) -> float:
        return lanes * lane_nanoseconds(self.file.source) if self.file.rule == "step" else 0.0

    def needs_whole_paths(self) -> bool:
        return bool(self.file.observables)

    def tally_entries(self, schedule: Schedule) -> int:
        return real_sums.ENTRIES * len(self.file.observables)

    def user_code(self) -> str:
        return self.file.file

    # Its part of the dataset

    def attributes(self, sweep: Sweep) -> dict[str, object]:
        attributes: dict[str, object] = {"model": self.file.file}
        if self.parameters:
            attributes["parameters"] = " ".join(self.parameters)
        return attributes

    def variables(self, so_far: list[Variable]) -> list[Variable]:
        tallies = {name: source.OBSERVE + name for name in self.file.observables}
        return so_far + [
            Variable(name, (), f"mean of {tally}, seeds pooled", partial(_observed, tally), pooled=True)
            for name, tally in tallies.items()
        ]

    def leaves_out(self) -> set[str]:
        return {"on_traps"} if self.file.rule else set()  # only the rule knows what a trap is

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Model | None:
        """Without the attribute `config` the code is unknown, and is taken for a rule that reads every axis."""
        if "model" not in data.attrs:
            return None
        unknown = ModelFile(file=data.attrs["model"], source=f"def walk(rng, {', '.join(OF_THE_WALK)}): ...")
        parameters = dict.fromkeys(data.attrs.get("parameters", "").split(), ())
        return super().from_dataset(data) or cls.model_construct(model=unknown, parameters=parameters)

    # Its theory

    def _p0_at(self, values: Mapping[str, float]) -> float:
        from memwalk_kernels import model_file

        whole = {
            name: int(x)
            for name, x in values.items()
            if name not in ("q", "gamma", "mu", "tau") and x % 1 == 0
        }
        try:
            return model_file.theory(self._code())({**values, **whole})
        except model_file.RuleError as error:
            raise ConfigError(f"model: {self.file.file}, {error}") from None

    def _p0(self, **axes: ArrayLike) -> xr.DataArray:
        """`p0_theory` is written for one point, and is called once for each combination of what it takes."""
        import xarray as xr

        taken = self.file.functions[source.THEORY].arguments
        names = [name for name in axes if python_name(name) in taken]

        @cache
        def one_point(*values: float) -> float:
            return self._p0_at(dict(zip(names, map(float, values), strict=True)))

        grid = xr.broadcast(*(xr.DataArray(values) for values in axes.values()))
        arguments = [values for name, values in zip(axes, grid, strict=True) if name in names]
        return xr.zeros_like(grid[0], float) + xr.apply_ufunc(np.vectorize(one_point, [float]), *arguments)

    def try_out(self, cell: Cell) -> None:
        if source.THEORY in self.file.functions:
            values = {name: cell.value(name) for name in (*_GRID_AXES, "tau")} | dict(cell.others)
            if set(self.file.functions[source.THEORY].required) <= set(
                map(python_name, (*values, *self.data))
            ):
                self._p0_at(values)

    def formula(self, quantity: str, data: xr.Dataset) -> Formula | None:
        return self._p0 if quantity == "p0" and source.THEORY in self.file.functions else None

    def theory_holds(self, quantity: str, takes: Collection[str], data: xr.Dataset) -> bool:
        """The built-in theory is that of the built-in walk, and none of it is set beside a theory of the user's."""
        if source.THEORY in self.file.functions:
            return quantity == "p0"
        return self.file.rule is None

    # Its part of the report

    def all_columns(self) -> Mapping[str, Column]:
        return {name: Column(name, 4) for name in self.file.observables}

    def is_symmetric(self, data: xr.Dataset) -> bool:
        return self.file.rule is None

    def description(self, so_far: str) -> str:
        return f"The walk follows the rule in {self.file.file}." if self.file.rule else so_far
